"""Cells that give only a limit, such as "<5" for a suppressed count or "<500" for a sample below detection."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

_BELOW = re.compile(r"\s*(<=?|\u2264)\s*([0-9.,].*)")


@dataclass(frozen=True)
class Bound:
    """Asks for such cells to be read as the most that they can be, or as the least. Sums then have their bounds too."""

    whole: bool
    """Whether the values are counts, so that "<5" is at most 4."""
    upper: bool = True
    met: list[str] = field(default_factory=list, compare=False)
    """The columns in which any was found."""


def without_signs(cells: pd.Series) -> tuple[pd.Series, np.ndarray]:
    """The cells with each limit as a plain number; and each one's sign: "<", "<=", or empty if it had none."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells, np.full(len(cells), "")
    codes, distinct = pd.factorize(cells.astype(object), use_na_sentinel=False)
    found = [_BELOW.fullmatch(cell) if isinstance(cell, str) else None for cell in distinct]
    signs = np.array([match[1].replace("\u2264", "<=") if match else "" for match in found])[codes]
    plain = np.array([match[2] if match else cell for match, cell in zip(found, distinct, strict=True)], dtype=object)
    return pd.Series(plain[codes], cells.index, object, cells.name), signs


def bounds_of(values: np.ndarray, signs: np.ndarray, *, whole: bool) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that each can be. A publisher who shows zeros suppresses only counts from 1 up."""
    most = np.where(signs == "<", np.ceil(values) - 1, np.floor(values)) if whole else values
    least = np.minimum(most, 1.0 if whole and (values == 0).any() else 0.0)
    return np.where(signs == "", values, least), np.where(signs == "", values, most)
