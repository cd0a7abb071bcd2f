"""The error that bad input raises, its kinds, and help with wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, table or argument cannot be used. The message names the place, the cause and the way out."""


class DataKeyError(InputError):
    """A key of [data] would settle it. The commands that read data without a study say which flag stands for one."""


class ModelError(InputError):
    """The model of a study is at fault."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A closing sentence for a message about `name`: its nearest match, or else the choices."""
    by_lower = {str(option).lower(): str(option) for option in known}
    close = get_close_matches(name.lower(), by_lower, n=1)
    if close:
        return f'Did you mean "{by_lower[close[0]]}"?'
    options = list(by_lower.values())
    if not options:
        return "There are none."
    return f"The choices are: {', '.join(options[:30])}{', ...' if len(options) > 30 else '.'}"
