"""The bayes-epi command. Exit status: 0 done, 2 bad input, 3 results written but not to be trusted."""

import gc
import io
import sys
from typing import Annotated

import typer

import bayes_epi as be
from bayes_epi.cli import inputs, many_fits, one_fit
from bayes_epi.cli.options import BAD_INPUT
from bayes_epi.runtime.errors import InputError
from bayes_epi.runtime.threads import share_one_heap

app = typer.Typer(
    help="Credible bands on the infections nobody counted.",
    epilog="Exit status: 0 done; 2 bad input; 3 results written, but the fit is not to be trusted.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for command in (inputs.init, inputs.data, one_fit.check, one_fit.run, one_fit.identify, one_fit.forecast):
    app.command()(command)
app.command()(inputs.simulate)
for job in (many_fits.weekly, many_fits.backtest, many_fits.calibrate, many_fits.compare, many_fits.batch):
    app.command()(job)
app.command("list")(inputs.list_bundled)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bayes-epi {be.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def main() -> None:
    """Run the command with the process's arguments. Bad input ends in one message and exit status 2."""
    # The libraries bring a million lasting objects, which the collector would otherwise walk again and again.
    gc.set_threshold(50_000)
    share_one_heap()
    # A name in the results must not end a finished run, where the terminal lacks its letters.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="bayes-epi")
    except InputError as error:
        print(f"bayes-epi: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    finally:
        # Nor need it walk them as Python exits.
        gc.freeze()
