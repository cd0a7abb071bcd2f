"""A figure that is not drawn yet: for a page, or for a user's own axes."""

import base64
import io
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_epi.report.svg.axes import SvgAxes
from bayes_epi.report.svg.readout import readout
from bayes_epi.report.svg.sheet import as_svg

if TYPE_CHECKING:
    import matplotlib.axes

type Axes = matplotlib.axes.Axes
"""What a figure is drawn on. Those of a fit's report keep to the methods that `SvgAxes` has as well."""

LARGE, USUAL, SMALL, TINY = (4.4, 3.4), (4.3, 2.7), (3.2, 2.1), (2.7, 1.7)
_DPI, _PAD = 150, 6
_MARGINS = np.array([0.75, 0.4, 0.15, 0.25])
"""Inches left of, below, right of and above the axes, which labels of the usual length fit in."""
_SPARE = np.array([0.8, 1.0, 0.5, 0.35])


@dataclass(frozen=True, eq=False)
class Plot:
    """One figure, drawn only when it is wanted. `name` is what a user asks for it by."""

    name: str
    title: str
    draw: Callable[..., object]
    """It takes the axes, and then the arguments."""
    arguments: tuple[Any, ...] = ()
    size: tuple[float, float] = USUAL
    """In inches."""

    def on(self, ax: Axes | None = None) -> Axes:
        """Draw on `ax`, or in a new pyplot figure."""
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.subplots(figsize=(1.25 * self.size[0], 1.25 * self.size[1]), layout="constrained")[1]
        self.draw(ax, *self.arguments)
        ax.set_title(self._wrapped(ax.bbox.width / ax.figure.dpi), loc="left", y=1, fontsize=10, parse_math=False)
        ax.spines[["top", "right"]].set_visible(False)
        ax.minorticks_off()
        ax.tick_params(labelsize=8)
        return ax

    @cached_property
    def png(self) -> bytes:
        """Drawn once on spare paper and then cut to size, as Matplotlib's layout engines draw everything four times."""
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure
        from PIL import Image

        spare = _SPARE
        while True:
            left, below, right, above = self._margins + spare
            paper = np.add(self.size, spare[:2] + spare[2:])
            canvas = FigureCanvasAgg(figure := Figure(figsize=tuple(paper), dpi=_DPI, facecolor="white"))
            box = [left, below, paper[0] - left - right, paper[1] - below - above] / np.tile(paper, 2)
            self.on(figure.add_axes(tuple(box)))
            canvas.draw()
            pixels = np.asarray(canvas.buffer_rgba())
            ink = pixels.view(np.uint32)[..., 0] != 0xFFFFFFFF
            rows, columns = (np.flatnonzero(ink.any(axis=axis)) for axis in (1, 0))
            room = min(rows[0], columns[0], len(ink) - rows[-1], ink.shape[1] - columns[-1])
            if room > 3 * _PAD or spare.max() > 10:
                break
            spare = 3 * spare
        first, _, last, _ = (spare * _DPI).astype(int)
        across = slice(max(min(first, columns[0] - _PAD), 0), max(ink.shape[1] - last, columns[-1] + _PAD))
        image, buffer = Image.fromarray(pixels[max(rows[0] - _PAD, 0) : rows[-1] + _PAD, across]), io.BytesIO()
        image.convert("RGB").save(buffer, "png", compress_level=4)
        return buffer.getvalue()

    def as_svg(self) -> tuple[str, dict[str, Any] | None]:
        """The picture without its title, and the values of its curves. `draw` must keep to the methods of `SvgAxes`."""
        left, below, right, above = 72 * self._margins
        ax = SvgAxes(72 * self.size[0] - left - right, 72 * self.size[1] - below - above)
        self.draw(ax, *self.arguments)
        text, box = as_svg(ax, (left, right), _DPI / 72)
        return text, readout(ax, box)

    def for_a_page(self) -> tuple[str, dict[str, Any] | None]:
        """As `as_svg`, with the picture as the src of an image, safe to stand in double quotes."""
        text, values = self.as_svg()
        # Base64 would be a third longer. Words in the picture have their quotation marks escaped already.
        for sign, code in (("%", "%25"), ("#", "%23"), ("&", "%26"), ('"', "'")):
            text = text.replace(sign, code)
        return f"data:image/svg+xml;charset=utf-8,{text}", values

    @property
    def address(self) -> str:
        """The PNG, for the src of an image in a page."""
        return "data:image/png;base64," + base64.b64encode(self.png).decode()

    @property
    def _margins(self) -> np.ndarray:
        return _MARGINS - [0.45 if self.size == TINY else 0, 0, 0, 0]

    def _wrapped(self, inches: float) -> str:
        return textwrap.fill(self.title, max(24, int(13 * inches)))
