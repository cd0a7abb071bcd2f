"""A long job as independent parts, each kept as soon as it is finished, so that a rerun resumes."""

import secrets
import threading
import zipfile
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rich.progress import Progress

from bayes_epi.runtime.cache import code_version, digest, environment
from bayes_epi.runtime.cluster import ClusterLostError
from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.files import replacing, write_text
from bayes_epi.runtime.threads import using

KEPT = "parts"
"""The folder, among a job's results, of its finished parts."""
_ONE_AT_A_TIME = threading.Lock()

type Values = Mapping[str, Any]
"""Arrays, numbers and text. They are stored without pickle."""


@dataclass(frozen=True, eq=False)
class Part:
    """One independent piece of a job: `function(*arguments)`, which may run in another process."""

    identity: tuple[object, ...]
    """All that the result depends on, apart from the code. Its repr must say it all."""
    function: Callable[..., Values]
    arguments: tuple[Any, ...]

    @property
    def key(self) -> str:
        return digest(code_version(), self.function.__qualname__, self.identity)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a part gave, or why it gave nothing."""

    values: Values
    error: str = ""
    """Why there are no values."""
    reused: bool = False


class Job:
    """Parts that start as they are added. `folder` is where the job's results go; without one nothing is kept."""

    def __init__(self, pool: Executor | None, folder: Path | None) -> None:
        self._pool, self._folder = pool, folder and folder / KEPT
        self._kept: list[tuple[Any, Values]] = []
        self._waiting: list[tuple[Any, Part]] = []
        self._running: dict[Future[Outcome], tuple[Any, Part]] = {}

    def add(self, name: Any, part: Part) -> None:
        if self._folder and (values := _read(self._folder / f"{part.key}.npz")) is not None:
            self._kept.append((name, values))
        elif self._pool is None:
            self._waiting.append((name, part))
        else:
            self._running[self._pool.submit(_run, part, environment())] = name, part

    def outcomes(self, bars: Progress, label: str) -> Iterator[tuple[Any, Outcome]]:
        """Each part's name and outcome, in the order in which they finish. More can be added afterwards."""
        task = bars.add_task(label, total=len(self._kept) + len(self._waiting) + len(self._running))
        kept, self._kept = self._kept, []
        for name, values in kept:
            bars.advance(task)
            yield name, Outcome(values, reused=True)
        for name, part, outcome in self._fresh():
            if self._folder and not outcome.error:
                with replacing(self._folder / f"{part.key}.npz") as scratch, scratch.open("wb") as file:
                    np.savez(file, allow_pickle=False, **outcome.values)
            bars.advance(task)
            yield name, outcome

    def _fresh(self) -> Iterator[tuple[Any, Part, Outcome]]:
        waiting, self._waiting = self._waiting, []
        for name, part in waiting:
            yield name, part, _run(part, environment())
        lost = None
        for future in as_completed(list(self._running)):
            name, part = self._running.pop(future)
            try:
                outcome = future.result()
            except ClusterLostError as error:
                lost = error  # and told once the parts that did finish are kept
                continue
            except Exception as error:
                cause = "perhaps for lack of memory" if isinstance(error, BrokenExecutor) else _described(error)
                outcome = Outcome({}, f"Its worker failed ({cause}).")
            yield name, part, outcome
        if lost:
            raise lost


def seed_for(folder: Path | None, seed: int | None) -> int:
    """The seed that was given, or else the one that this folder's job last had, or else a new one."""
    path = folder and folder / KEPT / "seed.txt"
    if seed is None and path and path.is_file() and (text := path.read_bytes().strip()).isdigit():
        return int(text)
    return secrets.randbelow(2**31) if seed is None else seed


def keep_seed(folder: Path | None, seed: int | None) -> None:
    """Record the seed of the job in `folder`, so that a rerun without one resumes it."""
    if folder and seed is not None:
        write_text(folder / KEPT / "seed.txt", f"{seed}\n")


def _run(part: Part, wanted: Mapping[str, str]) -> Outcome:
    if others := [name for name, version in wanted.items() if environment().get(name) != version]:
        return Outcome({}, f"Its worker has another version of {', '.join(others)}. Install the same on each.")
    try:
        # Building a graph is not safe in threads, which a Dask worker may have.
        with _ONE_AT_A_TIME, using(1):
            return Outcome(_as_stored(part.function(*part.arguments)))
    except Exception as error:
        return Outcome({}, _described(error))


def _described(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _as_stored(values: Values) -> Values:
    return {name: array if (array := np.asarray(value)).ndim else array.item() for name, value in values.items()}


def _read(path: Path) -> Values | None:
    """None if the part is absent or damaged; it is then run again."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            return _as_stored(stored)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None
