"""Progress bars on standard error, and the time each phase took."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn


class Tracker:
    """The progress bars of one run, shown only if `show`, and the seconds that its phases took."""

    def __init__(self, show: bool) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        columns = TextColumn("{task.description:<34}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
        self.bars = Progress(*columns, console=Console(stderr=True), disable=not show, redirect_stdout=False)

    @contextmanager
    def phase(self, name: str, label: str | None = None) -> Iterator[None]:
        """Time a phase. With a `label` it has a bar, which pulses until it is done."""
        task = None if label is None else self.bars.add_task(label, total=None)
        began = time.perf_counter()
        yield
        self.seconds[name] += time.perf_counter() - began
        if task is not None:
            self.bars.update(task, total=1, completed=1)

    def say(self, text: str) -> None:
        """Tell why the work goes on. Unlike the bars, it reaches a log at once."""
        if not self.bars.disable:
            self.bars.console.print(text, markup=False, highlight=False, soft_wrap=True)

    def rounded(self) -> dict[str, float]:
        """The seconds that each phase took, for diagnostics.json."""
        return {phase: round(seconds, 3) for phase, seconds in self.seconds.items()}
