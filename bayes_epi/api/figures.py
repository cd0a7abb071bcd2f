"""What the handles that have figures share."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

from bayes_epi.runtime.errors import InputError, suggest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayes_epi.report.plot import Plot


class Illustrated:
    def _plots(self) -> Iterable["Plot"]:
        raise NotImplementedError

    @cached_property
    def _by_name(self) -> dict[str, "Plot"]:
        return {plot.name: plot for plot in self._plots()}

    @property
    def figures(self) -> tuple[str, ...]:
        """The names that `plot` takes. They include every figure of the report."""
        return tuple(self._by_name)

    def plot(self, name: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw one of `figures`, by default the first, on `ax` or in a new figure, and return the axes."""
        if (chosen := next(iter(self._by_name), "") if name is None else str(name)) not in self._by_name:
            raise InputError(f'There is no figure "{chosen}". {suggest(chosen, self._by_name)}')
        return self._by_name[chosen].on(ax)
