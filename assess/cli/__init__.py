"""The `assess` command: parse, call, print.

Each module in `commands` defines `command` and its place, `ORDER`, in the help. It imports
what it calls inside the function, so that `assess --help` loads no numerical library.
"""

import gc
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

import assess
from assess.cli import commands
from assess.cli.terminal import BAD_INPUT, complain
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


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    modules = {name.rstrip("_"): import_module(f"{commands.__name__}.{name}") for name in names}
    for name, module in sorted(modules.items(), key=lambda item: item[1].ORDER):
        if isinstance(module.command, typer.Typer):
            app.add_typer(module.command, name=name)
        else:
            app.command(name)(module.command)
    return app


def main(arguments: list[str] | None = None) -> None:
    try:
        build_app()(arguments, prog_name="assess")
    except InputError as error:
        complain(str(error))
        sys.exit(BAD_INPUT)
    except OSError as error:
        complain(f"{error.filename or 'A file'} could not be read or written: {error.strerror}.")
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
