"""Tables of things that each live in a file of their own, such as the likelihood families."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any


def collect(package: str, attribute: str, names: Iterable[str]) -> dict[str, Any]:
    """By name, the `attribute` of the module of that name in `package`. A hyphen in a name is _ in its file's."""
    return {name: getattr(import_module(f"{package}.{name.replace('-', '_')}"), attribute) for name in names}
