"""The command line: a file per command, each of which parses, calls and prints.

Commands import the rest of dynstop inside their functions, so that `--help` starts at once.
"""

import gc
from typing import Annotated

import typer

from dynstop import __version__
from dynstop.cli._terminal import guarded
from dynstop.cli.artifacts import artifacts
from dynstop.cli.check import check
from dynstop.cli.compare import compare
from dynstop.cli.export import export
from dynstop.cli.info import info
from dynstop.cli.listen import listen
from dynstop.cli.run import run
from dynstop.cli.simulate import simulate
from dynstop.cli.talk import talk

__all__ = ["main"]

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (compare, run, talk, listen, artifacts, check, simulate, info, export):
    app.command()(guarded(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"dynstop {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """EEG spellers (P300, c-VEP, SSVEP) that stop collecting data once they are sure enough.

    \b
    Examples:
      dynstop compare                     fixed against dynamic stopping, on simulated people
      dynstop compare recordings/         the same on your own files
      dynstop run cvep --text HELLO       watch a simulated person spell
      dynstop run p300 --source lsl       spell with a headset
      dynstop talk anna                   talk every day, from the folder anna
      dynstop artifacts session.xdf       how noisy is each channel, and why
    """


def _tune_memory() -> None:
    """Allocate and search for garbage less often, which saves about 5% of a comparison's time."""
    bytes(30 * 2**20)  # Once glibc has freed a block this large, it keeps smaller ones for reuse.
    gc.set_threshold(20_000)


def main() -> None:
    _tune_memory()
    app(prog_name="dynstop")
