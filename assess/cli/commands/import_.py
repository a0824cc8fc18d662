from pathlib import Path
from typing import Annotated, TypeAlias

import typer

import assess
from assess.cli.options import argument, option
from assess.cli.terminal import say, warn
from assess.formatting import format_argument

ORDER = 15

command = typer.Typer(
    help="Turn another program's input files into a stock.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Out: TypeAlias = Annotated[Path, option("DIR", "The stock folder to write.")]


@command.command()
def lowestoft(
    folder: Annotated[Path, argument("DIR", "A folder of Lowestoft files, or its index file.")],
    out: Out,
    fbar: Annotated[tuple[int, int] | None, option("A B", "First and last age of mean F.")] = None,
) -> None:
    """Import Lowestoft (ICES VPA) files, with SAM's default settings."""
    _summarise(assess.import_lowestoft(folder, out, fbar=fbar))


@command.command()
def asap(file: Annotated[Path, argument("FILE", "An ASAP3 .dat file.")], out: Out) -> None:
    """Import an ASAP3 file, with its fleets and selectivity."""
    _summarise(assess.import_asap(file, out))


def _summarise(imported: "assess.Imported") -> None:
    from assess.stock.messages import describe_stock

    for line in describe_stock(imported.stock):
        say(line)
    for title, said in (("Assumed", imported.assumed), ("Not carried over", imported.left_out)):
        if said:
            say(f"\n{title}")
        for text in said:
            say(f"  - {text}")
    say()
    warn(imported.warnings)
    say(f"Wrote {imported.stock_file}. Read it, and then fit it:")
    say(f"  assess fit {format_argument(imported.stock_file)} --out RUN")
