"""The `assess` command: parse, call, print."""

import gc
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import assess
from assess.cli.commands import COMMANDS
from assess.cli.terminal import BAD_INPUT, INTERRUPTED, complain, outcomes_last
from assess.errors import InputError


def _show_version(wanted: bool) -> None:
    if wanted:
        print(assess.__version__)
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """State-space catch-at-age stock assessment."""


class _InOrder(TyperGroup):
    """Typer would list a group of subcommands after all the others."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)


def _manual() -> Path:
    """Its first page. A wheel has the manual inside the package, and a clone has it beside."""
    package = Path(assess.__file__).parent
    shipped = package / "manual" / "index.md"
    return shipped if shipped.is_file() else package.parent / "docs" / "index.md"


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=_InOrder,
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        # \b stops the next paragraph from being wrapped, which would break the path.
        epilog="To begin, `assess init DIR` writes an example, and `assess init --list` names "
        f"them all.\n\n\b\nThe manual is in plain text (Markdown), and starts at\n{_manual()}\n\n"
        "Exit status: 0 done, 2 bad input, 3 not converged, "
        "4 an analysis of `run` failed, 130 interrupted.",
    )
    for name, command in COMMANDS.items():
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


@outcomes_last()
def main(arguments: list[str] | None = None) -> None:
    try:
        build_app()(arguments, prog_name="assess")
    except InputError as error:
        complain(str(error))
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except OSError as error:
        reason = str(error.strerror or error).rstrip(".")
        complain(f"{error.filename or 'A file'} could not be read or written: {reason}.")
        for note in getattr(error, "__notes__", ()):
            complain(note)
        sys.exit(BAD_INPUT)


def run() -> None:
    """`main`, as the whole of a process."""
    # Imports make many objects and little garbage, so searching them often, and again on the
    # way out, would take a fifth of a fit's time.
    gc.set_threshold(200_000)
    try:
        main()
    finally:
        gc.freeze()
