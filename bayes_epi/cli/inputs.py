"""The commands that show or write data, models and studies."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import bayes_epi as be
from bayes_epi.cli.options import (
    DataSettings,
    DateColumn,
    Force,
    Out,
    Seed,
    Sum,
    Until,
    Where,
    Without,
    pairs,
    print_notes,
    settings_of,
)
from bayes_epi.runtime.errors import DataKeyError, InputError


def simulate(
    name: Annotated[str, typer.Argument(metavar="MODEL|STUDY", help="A bundled name or a file.")],
    days: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Days to run a model for; by default 100.")
    ] = None,
    initial: Annotated[list[str] | None, pairs("--initial", "Persons in a model's compartment on day 0.")] = None,
    settings: Annotated[list[str] | None, pairs("--set", "A model's parameter, or a study's key.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A CSV file; by default standard output.")] = None,
    force: Force = False,
    stochastic: Annotated[bool, typer.Option("--stochastic", help="Move whole persons, at random moments.")] = False,
    runs: Annotated[int | None, typer.Option(metavar="N", help="How many stochastic runs; by default one.")] = None,
    seed: Seed = None,
) -> None:
    """Run a model forward, or write the synthetic reports of a study that has a [synthetic] table."""
    from bayes_epi.report.folder import write_csv
    from bayes_epi.runtime.documents import is_study
    from bayes_epi.study.layers import read

    if out and out.exists() and not force:
        raise InputError(f"{out} already exists. Choose another --out, or add --force.")
    if is_study(name):
        if "synthetic" not in read("studies", name):
            raise InputError(f"{name} has no [synthetic] table, so there are no true values to simulate from.")
        if days or initial:
            raise InputError("--days and --initial are for a model. For a study, use --set synthetic.until=DATE.")
        if stochastic or runs is not None or seed is not None:
            raise InputError(
                "--stochastic, --runs and --seed are for a model. A study has synthetic.seed, and "
                "its reports come from whole persons if its file has stochastic = true."
            )
        for key in settings_of(settings):
            if key.startswith("stochastic"):
                raise InputError(f"--set {key} would not change the reports. Write it in the study's file.")
            if not key.startswith("synthetic."):
                raise InputError(
                    f"--set {key} would not change the reports. Use synthetic.truth.{key} or synthetic.seed."
                )
        table = be.load_study(name, settings=settings_of(settings)).data.reset_index()
    else:
        model = be.load_model(name)
        if not stochastic and (runs is not None or seed is not None):
            raise InputError("--runs and --seed go with --stochastic. A deterministic run is always the same.")
        if not initial:
            raise InputError(f"Give the first state with --initial, such as --initial {model.compartments[0]}=1000.")
        paths = model.simulate(
            settings_of(settings),
            initial=settings_of(initial),
            times=range((days or 100) + 1),
            stochastic=stochastic,
            runs=runs,
            seed=seed,
        )
        print_notes(
            [
                *paths.attrs.get("notes", ()),
                *([f"The seed is {paths.attrs['seed']}."] if stochastic and seed is None else []),
            ]
        )
        table = paths.to_dataframe([dim for dim in ("run", "time", "stratum") if dim in paths.dims]).reset_index()
    write_csv(out, table)


def list_bundled() -> None:
    """Show the bundled studies, models, priors and data sources."""
    from bayes_epi.data.sources import SOURCES
    from bayes_epi.runtime.documents import bundled, read_document

    for kind in ("studies", "models", "priors"):
        print(f"{kind}:")
        for name, path in bundled(kind).items():
            document = read_document(path)
            about = document.get("title") or ", ".join(key for key in document if key != "format")
            print(f"  {name:<24}{about}")
    print("sources:")
    for name, source in SOURCES.items():
        print(f"  {name:<24}{source.credit}")


def data(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV, TSV, xlsx, xls, JSON or Parquet; it may be gzipped.")
    ],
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
    print_notes(values.attrs["remarks"])
    sys.stdout.writelines(f"{day.date()},{value:.15g}\n" for day, value in (values + 0.0).items())


def init(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Your data, to write a study of.")] = None,
    out: Out = Path(),
    study: Annotated[str | None, typer.Option("--from", metavar="STUDY", help="Copy this bundled study.")] = None,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The column of cases.")] = None,
    kind: Annotated[str | None, typer.Option(metavar="NAME", help="period, cumulative or occupancy.")] = None,
    population: Annotated[float | None, typer.Option(metavar="N", help="Persons whom the counts are of.")] = None,
    disease: Annotated[
        str | None, typer.Option(metavar="NAME", help="covid-19, influenza, rsv, measles, ebola, or a prior file.")
    ] = None,
    generation_time: Annotated[
        float | None, typer.Option(metavar="DAYS", help="The mean time from an infection to those it causes.")
    ] = None,
    deaths: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of deaths, or none.")] = None,
    admissions: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of hospital admissions, or none.")
    ] = None,
    share_65_plus: Annotated[
        float | None, typer.Option(metavar="SHARE", help="The share of people aged 65 or more, such as 0.2.")
    ] = None,
    date: DateColumn = None,
    where: Where = None,
    without: Without = None,
    add: Sum = False,
    until: Until = None,
    settings: DataSettings = None,
) -> None:
    """Write a commented study to edit: of FILE, or else of synthetic data. As it stands, it runs."""
    from bayes_epi.scaffold.guesses import InitOptions
    from bayes_epi.scaffold.write import needs_data, write_example

    options = InitOptions(column, kind, population, disease, generation_time, deaths, admissions, share_65_plus)
    keys = _data_keys(date, where, without, add, settings) | ({"until": until} if until else {})
    if file is None:
        if keys or options != InitOptions():
            raise InputError("These options describe a file of data. Name it: bayes-epi init FILE.")
        paths = write_example(out, study)
    elif study is not None:
        raise InputError("Give FILE or --from, not both. A copied study takes your file as --data FILE.")
    else:
        with _keys_as_flags():
            paths, notes = _write_asking(out, file, keys, options)
        print_notes(notes)
    data = " --data FILE_OR_FOLDER" if study and needs_data(study) else ""
    print(f"Wrote {', '.join(map(str, paths))}.\nNext: bayes-epi run {paths[0]}{data} --out {out / 'results'}")


def _write_asking(out: Path, file: Path, keys: dict[str, Any], options: Any) -> tuple[list[Path], list[str]]:
    """`write_study_of`. At a terminal its questions are asked; elsewhere they stop it."""
    from bayes_epi.scaffold.questions import QuestionError
    from bayes_epi.scaffold.write import write_study_of

    while True:
        try:
            return write_study_of(out, file, keys, options)
        except QuestionError as doubt:
            if not _is_interactive():
                raise
            print(doubt.question, file=sys.stderr)
            choices = {str(number): each for number, each in enumerate(doubt.answers, 1)}
            sys.stderr.writelines(f"  {number}. {each.flags}: {each.meaning}\n" for number, each in choices.items())
            while (reply := typer.prompt(f"Which (1 to {len(choices)})", err=True).strip()) not in choices:
                pass
            answer = choices[reply]
            rows = {
                key: keys[key] | answer.keys[key] for key in {"where", "without"} & keys.keys() & answer.keys.keys()
            }
            options, keys = replace(options, **answer.options), keys | answer.keys | rows


def _is_interactive() -> bool:
    return sys.stdin.isatty() and sys.stderr.isatty()


def _data_keys(
    date: list[str] | None, where: list[str] | None, without: list[str] | None, add: bool, settings: list[str] | None
) -> dict[str, Any]:
    keys = {key.removeprefix("data."): value for key, value in settings_of(settings).items()}
    for key in keys.keys() & {"data", "column", "file", "source"}:
        raise InputError(f"--set {key} cannot be used here. --set takes keys of [data] that say how to read the file.")
    for key, given in (("where", where), ("without", without)):
        labels: dict[str, list[str]] = {}
        for name, equals, label in (pair.partition("=") for pair in given or ()):
            if not equals:
                raise InputError(f'--{key} "{name}" should be COLUMN=VALUE.')
            labels.setdefault(name.strip(), []).append(label.strip())
        keys |= {key: {name: some if len(some) > 1 else some[0] for name, some in labels.items()}} if labels else {}
    return keys | ({"date": date if len(date) > 1 else date[0]} if date else {}) | ({"sum": True} if add else {})


@contextmanager
def _keys_as_flags() -> Iterator[None]:
    """For commands that read data without a study."""
    try:
        yield
    except DataKeyError as error:
        flags = "--date NAME, --where COLUMN=VALUE, --without COLUMN=VALUE, --sum or --set KEY=VALUE"
        raise InputError(f"{error} Here, keys of [data] are given as {flags}.") from error
