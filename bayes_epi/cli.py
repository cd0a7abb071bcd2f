"""The bayes-epi command. Exit status: 0 done, 2 bad input, 3 results written but not to be trusted."""

import sys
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
Data = Annotated[Path | None, typer.Option(metavar="FILE", help="A CSV file, in place of the study's data.")]
Until = Annotated[str | None, typer.Option(metavar="DATE", help="The last date of reports to fit.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="By default one is chosen and recorded.")]
Cores = Annotated[int | None, typer.Option(metavar="N", help="Cores to use; by default all.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, to work on its cluster.")]
Sampler = Annotated[str, typer.Option(metavar="NAME", help="nuts or smc.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress bars.")]


def _pairs(flag: str, text: str) -> Any:
    return typer.Option(flag, metavar="KEY=VALUE", help=f"{text} May be repeated.")


Settings = Annotated[list[str] | None, _pairs("--set", "Change a key of the study, or fix a parameter.")]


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
    from bayes_epi.report.folder import check_free

    loaded = be.load_study(study, data, until=until, settings=_settings(settings))
    check_free(out, force=force)
    fit = loaded.fit(sampler, seed=seed, cores=cores, progress=not quiet)
    if quiet:
        print(describe(fit.diagnostics), file=sys.stderr)
    # The fit is saved first, so that nothing that goes wrong later can lose it.
    fit._save_in(out)
    fit.forecast().save(out)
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
    from bayes_epi.report.folder import check_free

    loaded = be.load_fit(fit)
    ahead = loaded.forecast(days, settings=_settings(settings))
    check_free(out, force=force)
    print(describe(loaded.diagnostics), file=sys.stderr)
    # A folder always holds the fit that its bands came from.
    if (out / "fit.nc").resolve() != (fit / "fit.nc" if fit.is_dir() else fit).resolve():
        loaded.save(out / "fit.nc")
    ahead.save(out)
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
def init(
    out: Out = Path(),
    study: Annotated[str | None, typer.Option("--from", metavar="STUDY", help="Copy this bundled study.")] = None,
) -> None:
    """Write study, model and prior files to edit. As they stand, they run."""
    from bayes_epi.study.starter import write_starter

    paths = write_starter(out, study)
    print(f"Wrote {', '.join(map(str, paths))}.\nNext: bayes-epi run {paths[0]} --out {out / 'results'}")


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
    try:
        app(prog_name="bayes-epi")
    except InputError as error:
        print(f"bayes-epi: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
