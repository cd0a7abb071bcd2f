"""The bayes-epi command. Exit status: 0 done, 2 bad input, 3 results written but not to be trusted."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import bayes_epi as be
from bayes_epi.errors import InputError

BAD_INPUT, UNTRUSTED = 2, 3

app = typer.Typer(
    help="Credible bands on the infections nobody counted.",
    epilog="Exit status: 0 done; 2 bad input; 3 results written, but the fit is not to be trusted.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write into.")]
Force = Annotated[bool, typer.Option("--force", help="Replace results that are already there.")]
StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="A bundled study's name, or a study file.")]
Data = Annotated[Path | None, typer.Option(metavar="FILE", help="A file of data, in place of the study's data.")]
Until = Annotated[str | None, typer.Option(metavar="DATE", help="The last date of reports to fit.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="By default one is chosen and recorded.")]
Cores = Annotated[int | None, typer.Option(metavar="N", help="Cores to use; by default all.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, to work on its cluster.")]
Sampler = Annotated[str, typer.Option(metavar="NAME", help="nuts or smc.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress bars.")]


def _pairs(flag: str, text: str) -> Any:
    return typer.Option(flag, metavar="KEY=VALUE", help=f"{text} May be repeated.")


Settings = Annotated[list[str] | None, _pairs("--set", "Change a key of the study, or fix a parameter.")]
DataSettings = Annotated[list[str] | None, _pairs("--set", "A key of [data], such as date_format=day-first.")]
DateColumn = Annotated[str | None, typer.Option(metavar="NAME", help="The column of dates, if it is not plain which.")]
Where = Annotated[list[str] | None, _pairs("--where", "Keep the rows with this label in this column.")]
Without = Annotated[list[str] | None, _pairs("--without", "Leave out the rows with this label in this column.")]
Sum = Annotated[bool, typer.Option("--sum", help="Add up the rows of each date.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bayes-epi {be.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command()
def run(
    study: StudyName,
    out: Out,
    data: Data = None,
    until: Until = None,
    sampler: Annotated[str, typer.Option(metavar="NAME", help="nuts, smc or least-squares.")] = "nuts",
    seed: Seed = None,
    settings: Settings = None,
    cores: Cores = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Fit a study, forecast its scenarios, and write the report."""
    from bayes_epi.inference.verdict import describe
    from bayes_epi.report.folder import check_free, staged

    loaded = be.load_study(study, data, until=until, settings=_settings(settings))
    check_free(out, force=force)
    fit = loaded.fit(sampler, seed=seed, cores=cores, progress=not quiet)
    if quiet:
        print(describe(fit.diagnostics), file=sys.stderr)
    # The fit is saved first, so that nothing that goes wrong later can lose it.
    with staged(out) as into:
        fit._save_in(into)
        (ahead := fit.forecast(cores=cores)).save(into)
    print(ahead.answer)
    _finish(fit, out)


@app.command()
def identify(
    study: StudyName,
    out: Out,
    data: Data = None,
    until: Until = None,
    focus: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="An unknown or hidden quantity to follow through. May be repeated."),
    ] = None,
    sampler: Sampler = "nuts",
    seed: Seed = None,
    settings: Settings = None,
    cores: Cores = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Say whether the data determine each unknown and hidden quantity, why, and what would."""
    from bayes_epi.inference.verdict import describe
    from bayes_epi.report.folder import check_free

    loaded = be.load_study(study, data, until=until, settings=_settings(settings))
    check_free(out, force=force)
    found = loaded.identify(
        focus, sampler=sampler, seed=seed, cores=cores, scheduler=scheduler, progress=not quiet, out=out
    )
    print(describe(found.fit.diagnostics), file=sys.stderr)
    print(found.answer)
    _finish(found.fit, out)


@app.command()
def forecast(
    fit: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that run wrote, or its fit.nc.")],
    out: Out,
    days: Annotated[
        int | None, typer.Option(metavar="N", help="Days past the last report; by default the study's.")
    ] = None,
    settings: Annotated[
        list[str] | None, _pairs("--set", "Change a key under scenarios, forecast or readings.")
    ] = None,
    force: Force = False,
) -> None:
    """Forecast from a saved fit, without refitting."""
    from bayes_epi.inference.verdict import describe
    from bayes_epi.report.folder import UNFINISHED, check_free, staged

    loaded = be.load_fit(fit)
    ahead = loaded.forecast(days, settings=_settings(settings))
    check_free(out, force=force)
    print(describe(loaded.diagnostics), file=sys.stderr)
    # A folder always holds the fit that its bands came from.
    if (out / "fit.nc").resolve() == (source := fit / "fit.nc" if fit.is_dir() else fit).resolve():
        ahead.save(out)
    elif source.resolve().parent == (out / UNFINISHED).resolve():
        raise InputError(f"{fit} is where {out} puts new results. Choose another --out.")
    else:
        with staged(out) as into:
            loaded.save(into / "fit.nc")
            ahead.save(into)
    _finish(loaded, out)


@app.command()
def compare(
    fits: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Folders that run wrote, or their fit.nc.")],
    out: Out,
    origins: Annotated[int, typer.Option(metavar="N", help="Refits of each study, for leave-future-out.")] = 6,
    days: Annotated[int | None, typer.Option(metavar="N", help="Days of the stacked forecast.")] = None,
    cores: Cores = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Score fits to the same data by LOO and leave-future-out, and stack their forecasts."""
    _tell(be.compare(fits, origins=origins, days=days, **_job(cores, scheduler, quiet, out, force)), out)


@app.command()
def calibrate(
    study: StudyName,
    out: Out,
    replicates: Annotated[int, typer.Option(metavar="N", help="How many outbreaks to simulate.")] = 100,
    data: Data = None,
    until: Until = None,
    fit_settings: Annotated[
        list[str] | None, _pairs("--fit-set", "Change a key in the fits but not in the simulations.")
    ] = None,
    sampler: Sampler = "nuts",
    seed: Seed = None,
    settings: Settings = None,
    cores: Cores = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Fit outbreaks simulated from the study's priors, and check that the bands hold the truth as they claim."""
    loaded = be.load_study(study, data, until=until, settings=_settings(settings))
    job = _job(cores, scheduler, quiet, out, force)
    _tell(loaded.calibrate(replicates, fit_settings=_settings(fit_settings), sampler=sampler, seed=seed, **job), out)


@app.command()
def backtest(
    study: StudyName,
    first: Annotated[str, typer.Option(metavar="DATE", help="The first origin: the last day of data it may use.")],
    last: Annotated[str, typer.Option(metavar="DATE", help="No origin is later than this.")],
    out: Out,
    data: Data = None,
    against: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Forecasts in a hub's layout. May be repeated.")
    ] = None,
    sampler: Sampler = "nuts",
    seed: Seed = None,
    settings: Settings = None,
    cores: Cores = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Forecast from past origins, knowing nothing later, and score the forecasts against what came."""
    from bayes_epi.api.arguments import date_of

    loaded = be.load_study(study, data, until=date_of("--last", last), settings=_settings(settings))
    job = _job(cores, scheduler, quiet, out, force)
    _tell(loaded.backtest(first, last, against=against or (), sampler=sampler, seed=seed, **job), out)


@app.command()
def batch(
    study: StudyName,
    out: Out,
    data: Data = None,
    by: Annotated[str | None, typer.Option(metavar="COLUMN", help="A part for each label in this column.")] = None,
    each: Annotated[
        list[str] | None, typer.Option(metavar="KEY=[VALUES]", help="A part for each value. May be repeated.")
    ] = None,
    parts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV file: the column part, and a column for each key.")
    ] = None,
    sampler: Sampler = "nuts",
    seed: Seed = None,
    settings: Settings = None,
    cores: Cores = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Fit a study across regions, windows or priors."""
    job = _job(cores, scheduler, quiet, out, force)
    job.update(sampler=sampler, seed=seed)
    _tell(be.run_batch(study, data, by=by, each=_settings(each), parts=parts, settings=_settings(settings), **job), out)


@app.command()
def simulate(
    name: Annotated[str, typer.Argument(metavar="MODEL|STUDY", help="A bundled name or a file.")],
    days: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Days to run a model for; by default 100.")
    ] = None,
    initial: Annotated[list[str] | None, _pairs("--initial", "Persons in a model's compartment on day 0.")] = None,
    settings: Annotated[list[str] | None, _pairs("--set", "A model's parameter, or a study's key.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A CSV file; by default standard output.")] = None,
    force: Force = False,
) -> None:
    """Run a model forward, or write the synthetic reports of a study that has a [synthetic] table."""
    from bayes_epi.documents import is_study
    from bayes_epi.report.folder import write_csv
    from bayes_epi.study.layers import read

    if out and out.exists() and not force:
        raise InputError(f"{out} already exists. Choose another --out, or add --force.")
    if is_study(name):
        if "synthetic" not in read("studies", name):
            raise InputError(f"{name} has no [synthetic] table, so there are no true values to simulate from.")
        if days or initial:
            raise InputError("--days and --initial are for a model. For a study, use --set synthetic.until=DATE.")
        for key in _settings(settings):
            if not key.startswith("synthetic."):
                raise InputError(
                    f"--set {key} would not change the reports. Use synthetic.truth.{key} or synthetic.seed."
                )
        table = be.load_study(name, settings=_settings(settings)).data.reset_index()
    else:
        model = be.load_model(name)
        if not initial:
            raise InputError(f"Give the first state with --initial, such as --initial {model.compartments[0]}=1000.")
        paths = model.simulate(_settings(settings), initial=_settings(initial), times=range((days or 100) + 1))
        table = paths.to_dataframe(list(paths.dims)).reset_index()
    write_csv(out, table)


@app.command("list")
def list_bundled() -> None:
    """Show the bundled studies, models, priors and data sources."""
    from bayes_epi.data.sources import SOURCES
    from bayes_epi.documents import bundled, read_document

    for kind in ("studies", "models", "priors"):
        print(f"{kind}:")
        for name, path in bundled(kind).items():
            document = read_document(path)
            about = document.get("title") or ", ".join(key for key in document if key != "format")
            print(f"  {name:<24}{about}")
    print("sources:")
    for name, source in SOURCES.items():
        print(f"  {name:<24}{source.credit}")


@app.command()
def data(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, xlsx, JSON or Parquet; it may be gzipped.")],
    column: Annotated[str, typer.Option(metavar="NAME", help="The counts. In a wide file, a row's label or any name.")],
    date: DateColumn = None,
    where: Where = None,
    without: Without = None,
    add: Sum = False,
    settings: DataSettings = None,
) -> None:
    """Print a column as date,value lines, as a study would read it."""
    with _keys_as_flags():
        values = be.read_data(file, column, **_data_keys(date, where, without, add, settings))
    for remark in values.attrs["remarks"]:
        print(f"Note: {remark}", file=sys.stderr)
    sys.stdout.writelines(f"{day.date()},{value:.15g}\n" for day, value in (values + 0.0).items())


@app.command()
def init(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Your data, to write a study of.")] = None,
    out: Out = Path(),
    study: Annotated[str | None, typer.Option("--from", metavar="STUDY", help="Copy this bundled study.")] = None,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The column of cases.")] = None,
    kind: Annotated[str | None, typer.Option(metavar="NAME", help="period, cumulative or occupancy.")] = None,
    population: Annotated[float | None, typer.Option(metavar="N", help="Persons whom the counts are of.")] = None,
    date: DateColumn = None,
    where: Where = None,
    without: Without = None,
    add: Sum = False,
    until: Until = None,
    settings: DataSettings = None,
) -> None:
    """Write a commented study to edit: of FILE, or else of synthetic data. As it stands, it runs."""
    from bayes_epi.study.starter import write_sketch, write_starter

    keys = _data_keys(date, where, without, add, settings) | ({"until": until} if until else {})
    if file is None:
        if keys or column or kind or population is not None:
            raise InputError("These options describe a file of data. Name it: bayes-epi init FILE.")
        paths = write_starter(out, study)
    elif study is not None:
        raise InputError("Give FILE or --from, not both. A copied study takes your file as --data FILE.")
    else:
        with _keys_as_flags():
            paths, notes = write_sketch(out, file, keys, column, kind, population)
        print(*(f"Note: {note}" for note in notes), sep="\n", file=sys.stderr)
    print(f"Wrote {', '.join(map(str, paths))}.\nNext: bayes-epi run {paths[0]} --out {out / 'results'}")


def _data_keys(
    date: str | None, where: list[str] | None, without: list[str] | None, add: bool, settings: list[str] | None
) -> dict[str, Any]:
    keys = {key.removeprefix("data."): value for key, value in _settings(settings).items()}
    for key in keys.keys() & {"data", "column", "file", "source"}:
        raise InputError(f"--set {key} cannot be used here. --set takes keys of [data] that say how to read the file.")
    for key, pairs in (("where", where), ("without", without)):
        labels: dict[str, list[str]] = {}
        for name, equals, label in (pair.partition("=") for pair in pairs or ()):
            if not equals:
                raise InputError(f'--{key} "{name}" should be COLUMN=VALUE.')
            labels.setdefault(name.strip(), []).append(label.strip())
        keys |= {key: {name: some if len(some) > 1 else some[0] for name, some in labels.items()}} if labels else {}
    return keys | ({"date": date} if date else {}) | ({"sum": True} if add else {})


@contextmanager
def _keys_as_flags() -> Iterator[None]:
    """For commands that read data without a study."""
    try:
        yield
    except InputError as error:
        if "[data]" not in str(error):
            raise
        flags = "--date NAME, --where COLUMN=VALUE, --without COLUMN=VALUE, --sum or --set KEY=VALUE"
        raise InputError(f"{error} Here, keys of [data] are given as {flags}.") from error


def _settings(pairs: list[str] | None) -> dict[str, Any]:
    from bayes_epi.study.layers import parse_setting

    return dict(map(parse_setting, pairs or []))


def _job(cores: int | None, scheduler: str | None, quiet: bool, out: Path, force: bool) -> dict[str, Any]:
    return {"cores": cores, "scheduler": scheduler, "progress": not quiet, "out": out, "force": force}


def _tell(found: "be.Assessment", out: Path) -> None:
    print(found.answer)
    for problem in found.problems:
        print(problem, file=sys.stderr)
    _finish(found, out)


def _finish(found: "be.Fit | be.Assessment", out: Path) -> None:
    print(f"Report: {out / 'report.html'}")
    if not found.trusted:
        raise typer.Exit(UNTRUSTED)


def main() -> None:
    # A name in the results must not end a finished run, where the terminal lacks its letters.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="bayes-epi")
    except InputError as error:
        print(f"bayes-epi: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
