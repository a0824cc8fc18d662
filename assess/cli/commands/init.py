from pathlib import Path
from typing import Annotated

import assess
from assess.cli.options import argument
from assess.cli.terminal import say
from assess.formatting import format_argument

ORDER = 5


def command(
    folder: Annotated[Path, argument("DIR", "The folder to write.")],
) -> None:
    """Write a commented example stock to start from."""
    stock_file = assess.write_example(folder)
    say(f"Wrote {stock_file} and its tables. Edit them, or fit them as they are:")
    say(f"  assess fit {format_argument(stock_file)} --out {format_argument(folder / 'run')}")
