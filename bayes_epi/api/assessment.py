"""Jobs of many fits: how they are run, and the handle on their results."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_epi.api.arguments import Reference, check_sampler, cores_of, need_posterior, seed_of, whole
from bayes_epi.api.figures import Illustrated
from bayes_epi.api.fit import Fit, load_fit
from bayes_epi.batch import executor
from bayes_epi.cache import digest
from bayes_epi.documents import origin_of
from bayes_epi.errors import InputError
from bayes_epi.files import write_text
from bayes_epi.inference.progress import Tracker
from bayes_epi.jobs import KEPT, Job, Outcome, Part, keep_seed
from bayes_epi.study import layers
from bayes_epi.study.schema import MAX_DAYS, StudyFile
from bayes_epi.study.source import Data, open_source

if TYPE_CHECKING:
    from bayes_epi.report.digests.digest import Digest
    from bayes_epi.report.plot import Plot


class Assessment(Illustrated):
    """The results of `Study.backtest`, `Study.calibrate`, `compare` or `run_batch`."""

    def __init__(self, found: "Digest") -> None:
        self._digest = found

    @property
    def answer(self) -> str:
        """The sentences that open the report, a paragraph a line."""
        return "\n".join(self._digest.answer)

    @property
    def problems(self) -> tuple[str, ...]:
        """Fits that failed or cannot be trusted; or for a calibration, the checks that it failed."""
        return tuple(self._digest.problems)

    @property
    def trusted(self) -> bool:
        """Whether there are no `problems`."""
        return not self._digest.problems

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by the name of its file."""
        return {name: table.copy() for name, table in self._digest.tables.items()}

    def save(self, folder: Reference) -> None:
        """Write the tables and report.html into `folder`, replacing any there."""
        (Path(folder) / KEPT / _JOB).unlink(missing_ok=True)
        self._digest.write(Path(folder))

    def _plots(self) -> Iterable["Plot"]:
        return [plot for section in self._digest.sections() for plot in section.plots]

    def _repr_html_(self) -> str:
        from bayes_epi.report.cards import card

        return card(self._digest.title, self._digest.answer, self.problems)

    def __repr__(self) -> str:
        return "\n".join([f"<{self._digest.title}>", self.answer, *self.problems])


_JOB = "job.txt"
"""It says which job a folder's results are of."""


@dataclass
class Workers:
    """Where one job runs, and where its results go."""

    cores: int | None
    scheduler: str | None
    progress: bool
    out: Reference | None
    force: bool
    _job: str = ""
    _seed: int | None = None

    def __post_init__(self) -> None:
        from bayes_epi.report.digests.digest import refuse_a_fit
        from bayes_epi.report.folder import check_free

        cores_of(self.cores)
        self.folder = None if self.out is None else Path(self.out)
        if self.folder:
            check_free(self.folder, force=True)
            refuse_a_fit(self.folder)

    def seed(self, sampler: str, seed: int | None) -> int:
        check_sampler(sampler)
        need_posterior(sampler)
        self._seed = seed_of(seed, self.folder)
        return self._seed

    def run[K](
        self, parts: Mapping[K, Part | str], label: str, keep: Callable[[K, Outcome], Outcome] | None = None
    ) -> dict[K, Outcome]:
        """A part that is text has already failed, for that reason. `keep` sees each outcome as it comes."""
        from bayes_epi.report.digests.digest import holds_results

        ready = {name: part for name, part in parts.items() if isinstance(part, Part)}
        outcomes = {name: Outcome({}, part) for name, part in parts.items() if isinstance(part, str)}
        self._job = digest([part.identity for part in ready.values()])
        if (folder := self.folder) and holds_results(folder) and not self.force:
            mark = folder / KEPT / _JOB
            if not mark.is_file() or mark.read_bytes() != self._job.encode():
                raise InputError(f"{folder} holds the results of another run. Choose another --out, or add --force.")
        keep_seed(folder, self._seed)
        tracker, cores = Tracker(self.progress), min(cores_of(self.cores), max(len(ready), 1))
        with executor(cores, self.scheduler) as pool, tracker.bars:
            job = Job(pool, folder)
            for name, part in ready.items():
                job.add(name, part)
            for name, outcome in job.outcomes(tracker.bars, label):
                outcomes[name] = keep(name, outcome) if keep else outcome
        if self.progress and (reused := sum(outcome.reused for outcome in outcomes.values())):
            print(f"{reused:,} of {len(parts):,} parts were kept from an earlier run.", file=sys.stderr)
        if outcomes and all(outcome.error for outcome in outcomes.values()):
            raise InputError(f"Every part failed. The first: {outcomes[next(iter(parts))].error}")
        return outcomes

    def finish(self, found: "Digest") -> Assessment:
        if self.folder:
            Assessment(found).save(self.folder)
            write_text(self.folder / KEPT / _JOB, self._job)
        return Assessment(found)


def about(file: StudyFile, used: Mapping[str, Any], origin: str, sampler: str, seed: int) -> str:
    data = "synthetic" if file.synthetic else used["file"] or "a DataFrame"
    credit = f" {used['credit']}." if used.get("credit") else ""
    return f"Data: {data}.{credit} Study {origin}, sampler {sampler}, seed {seed}."


def compare(
    fits: Mapping[str, Fit | Reference] | Iterable[Fit | Reference],
    *,
    origins: int = 6,
    days: int | None = None,
    cores: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    out: Reference | None = None,
    force: bool = False,
) -> Assessment:
    """Score fits to the same data by LOO and by leave-future-out, and stack their forecasts.

    Parameters
    ----------
    fits
        Fits or their paths, in a list or by name.
    origins
        How many times each study is refitted to earlier reports, to predict the next. With 0, LOO sets the weights.
    days
        How far past the last report the stacked forecast goes; by default the first study's `forecast.days`.
    cores, scheduler, progress, out, force
        As for `Study.backtest`.
    """
    from bayes_epi.analysis import comparison
    from bayes_epi.report.digests import comparison as report

    if isinstance(fits, str | Path | Fit):
        fits = [fits]
    if not isinstance(fits, Mapping):
        listed = list(fits)
        names = [each._result.plan.origin if isinstance(each, Fit) else _name_of(Path(each)) for each in listed]
        fits = {
            n + f" ({i})" * (names.count(n) > 1): each for i, (n, each) in enumerate(zip(names, listed, strict=True), 1)
        }
    results = {str(name): (each if isinstance(each, Fit) else load_fit(each))._result for name, each in fits.items()}
    asked = comparison.prepare(results, whole("origins", origins, 0, MAX_DAYS))
    days, workers = (
        None if days is None else whole("days", days, 0, MAX_DAYS),
        Workers(cores, scheduler, progress, out, force),
    )
    file = next(iter(results.values())).plan.file
    tables = asked.tables(workers.run(asked.parts(), "refits to earlier reports"), days)
    data = f"Data: {'synthetic' if file.synthetic else file.data.file or 'a DataFrame'}. {file.data.credit}"
    return workers.finish(report.digest(asked, data, tables))


def _name_of(path: Path) -> str:
    path = path.resolve()
    return path.parent.name if path.name == "fit.nc" else path.name.removesuffix(".nc")


def run_batch(
    study: Reference | Mapping[str, Any],
    data: Data | None = None,
    *,
    by: str | None = None,
    each: Mapping[str, Sequence[Any]] | None = None,
    parts: Data | Mapping[str, Mapping[str, Any]] | None = None,
    settings: Mapping[str, Any] | None = None,
    sampler: str = "nuts",
    seed: int | None = None,
    cores: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    out: Reference | None = None,
    force: bool = False,
) -> Assessment:
    """Fit and forecast a study once for every combination of `by`, `each` and `parts`.

    Parameters
    ----------
    study, data, settings
        As for `load_study`; or `study` is a dict of a study file's keys.
    by
        A column of the data. Each of its labels is a part.
    each
        A list of values for each dotted key: `{"data.until": ["2020-03-23", "2020-05-04"]}`.
    parts
        Settings by name; or a CSV file or DataFrame with the column "part" and a column for each dotted key.
    sampler, seed, cores, scheduler, progress, out, force
        As for `Study.backtest`. The fits themselves are kept only in `out`.
    """
    from bayes_epi.analysis import batches
    from bayes_epi.report.digests import batch as report

    origin = "Study" if isinstance(study, Mapping) else origin_of("studies", study)
    source = open_source(layers.read("studies", study), origin, data, settings or {})
    asked, workers = batches.prepare(source, by, each or {}, parts), Workers(cores, scheduler, progress, out, force)
    seed, folder = workers.seed(sampler, seed), workers.folder
    outcomes = workers.run(asked.parts(sampler, seed), "fits", lambda name, done: asked.put_away(name, done, folder))
    tables, file = asked.tables(outcomes), source.file
    for path in folder.glob(f"{batches.FITS}/[0-9][0-9][0-9]*-*.nc") if folder else ():
        if f"{batches.FITS}/{path.name}" not in tables["fits"]["file"].tolist():
            path.unlink()
    return workers.finish(report.digest(file.title or origin, about(file, source.used, origin, sampler, seed), tables))
