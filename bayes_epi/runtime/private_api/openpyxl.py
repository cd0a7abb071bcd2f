"""openpyxl: the XML of a sheet."""

from typing import Any


def xml_of(sheet: Any) -> bytes:
    """The XML of a sheet that was opened read-only, which does not list its merged cells in any other way."""
    with sheet._get_source() as source:
        return source.read()
