"""A commented stock for users to start from."""

import shutil
from pathlib import Path

from assess.errors import Fault, InputError


def write_example(folder: str | Path) -> Path:
    """Copy the example into a folder, overwriting nothing, and return its stock file."""
    folder, home = Path(folder), Path(__file__).parent
    files = sorted([*home.glob("*.toml"), *home.glob("*.csv")])
    taken = [file.name for file in files if (folder / file.name).exists()]
    if taken or folder.is_file():
        problem = f"this already holds {', '.join(taken)}" if taken else "this is a file"
        remedy = "Name a new or empty folder."
        raise InputError(Fault(f"{problem}, so it was left alone.", remedy, str(folder)))
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        shutil.copyfile(file, folder / file.name)
    return folder / "stock.toml"
