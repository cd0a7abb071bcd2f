"""The commands that make or use one fit."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import bayes_epi as be
from bayes_epi.cli.model_alone import identify_model
from bayes_epi.cli.options import (
    Cores,
    Data,
    Force,
    Out,
    Quiet,
    SamplerName,
    Scheduler,
    Seed,
    Settings,
    Strict,
    StudyName,
    Until,
    finish,
    pairs,
    print_notes,
    settings_of,
)
from bayes_epi.runtime.errors import InputError


def check(study: StudyName, data: Data = None, until: Until = None, settings: Settings = None) -> None:
    """Show how a study is understood, and try its priors, without fitting it."""
    from bayes_epi.report.outline import outline

    loaded = be.load_study(study, data, until=until, settings=settings_of(settings))
    print_notes(loaded.notes)
    print(outline(loaded._loaded.plan))


def run(
    study: StudyName,
    out: Out,
    data: Data = None,
    until: Until = None,
    sampler: Annotated[
        str, typer.Option(metavar="NAME", help="nuts, laplace (quick and approximate), smc, pmmh or least-squares.")
    ] = "nuts",
    seed: Seed = None,
    settings: Settings = None,
    cores: Cores = None,
    force: Force = False,
    quiet: Quiet = False,
    strict: Strict = False,
) -> None:
    """Fit a study, forecast its scenarios, and write the report."""
    from bayes_epi.diagnostics.verdict import describe
    from bayes_epi.report.folder import check_free, staged
    from bayes_epi.report.terminal import summary

    loaded = be.load_study(study, data, until=until, settings=settings_of(settings))
    check_free(out, force=force)
    fit = loaded.fit(sampler, seed=seed, cores=cores, progress=not quiet)
    if quiet:
        print(describe(fit._result), file=sys.stderr)
    # The fit is saved first, so that nothing that goes wrong later can lose it.
    with staged(out) as into:
        fit._save_in(into)
        (ahead := fit.forecast(cores=cores)).save(into)
    print_notes(ahead.notes)
    print(summary(ahead._context))
    finish(fit, out, strict=strict)


def identify(
    study: Annotated[
        str, typer.Argument(metavar="STUDY|MODEL", help="A bundled name or a file. A model alone needs --observed.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder to write into. A model alone needs none.")
    ] = None,
    data: Data = None,
    until: Until = None,
    focus: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A number to follow through; for a model, any formula. May be repeated."),
    ] = None,
    observed: Annotated[
        list[str] | None,
        typer.Option(metavar="FORMULA", help='For a model: what is observed, such as "k * I". May be repeated.'),
    ] = None,
    known: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="For a model: a known parameter, total or first state. May be repeated."),
    ] = None,
    sampler: SamplerName = "nuts",
    seed: Seed = None,
    settings: Settings = None,
    cores: Cores = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
    strict: Strict = False,
) -> None:
    """Say whether the data determine each unknown and hidden quantity, why, and what would."""
    from bayes_epi.diagnostics.verdict import describe
    from bayes_epi.report.folder import check_free
    from bayes_epi.runtime.documents import is_model, is_study

    if is_model(study) or (observed and not is_study(study)):
        if data or until or scheduler or strict or sampler != "nuts":
            raise InputError(f"{study} is a model, which has no data. Leave out the options that are for a study.")
        identify_model(study, observed, known, focus, settings_of(settings), seed, out, force=force)
        return
    if observed or known:
        raise InputError(f"--observed and --known are for a model alone. {study} is a study, which says both itself.")
    if out is None:
        raise InputError("Give the folder to write into, as --out DIR.")
    loaded = be.load_study(study, data, until=until, settings=settings_of(settings))
    check_free(out, force=force)
    found = loaded.identify(
        focus, sampler=sampler, seed=seed, cores=cores, scheduler=scheduler, progress=not quiet, out=out
    )
    print(describe(found.fit._result, brief=True), file=sys.stderr)
    print(found.answer)
    finish(found.fit, out, strict=strict)


def forecast(
    fit: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that run wrote, or its fit.nc.")],
    out: Out,
    days: Annotated[
        int | None, typer.Option(metavar="N", help="Days past the last report; by default the study's.")
    ] = None,
    settings: Annotated[list[str] | None, pairs("--set", "Change a key under scenarios, forecast or readings.")] = None,
    force: Force = False,
    strict: Strict = False,
) -> None:
    """Forecast from a saved fit, without refitting."""
    from bayes_epi.diagnostics.verdict import describe
    from bayes_epi.report.folder import UNFINISHED, check_free, staged
    from bayes_epi.report.terminal import summary

    loaded = be.load_fit(fit)
    ahead = loaded.forecast(days, settings=settings_of(settings))
    check_free(out, force=force)
    print(describe(loaded._result), file=sys.stderr)
    # A folder always holds the fit that its bands came from.
    if (out / "fit.nc").resolve() == (source := fit / "fit.nc" if fit.is_dir() else fit).resolve():
        ahead.save(out)
    elif source.resolve().parent == (out / UNFINISHED).resolve():
        raise InputError(f"{fit} is where {out} puts new results. Choose another --out.")
    else:
        with staged(out) as into:
            loaded.save(into / "fit.nc")
            ahead.save(into)
    print_notes(ahead.notes)
    print(summary(ahead._context))
    finish(loaded, out, strict=strict)
