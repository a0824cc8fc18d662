"""Writing an example as a folder that holds all that it needs."""

from pathlib import Path

from assess.errors import Fault, InputError, suggest
from assess.example.catalogue import DEFAULT_EXAMPLE, EXAMPLES, Example

_HOME = Path(__file__).parent
_STOCK_FILE = "stock.toml"


def write_example(folder: str | Path, *, example: str = DEFAULT_EXAMPLE) -> Path:
    """Copy an example into a folder, overwriting nothing, and return the file to run first.

    Args:
        folder: The folder to write.
        example: One of the names that `assess init --list` prints. The default is a commented stock
            to start from.
    """
    if example not in EXAMPLES:
        raise InputError(Fault(f"there is no example '{example}'.", suggest(example, EXAMPLES)))
    folder, files = Path(folder), _files_of(EXAMPLES[example])
    taken = sorted(name for name in files if (folder / name).exists())
    if taken or folder.is_file():
        problem = f"this already holds {', '.join(taken)}" if taken else "this is a file"
        remedy = "Name a new or empty folder."
        raise InputError(Fault(f"{problem}, so it was left alone.", remedy, str(folder)))
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return Path(EXAMPLES[example].commands_in(folder)[0][1])


def _files_of(example: Example) -> dict[str, bytes]:
    configs = {f"{name}.toml": name for name in example.configs}
    if example.stock:
        configs[_STOCK_FILE] = example.stock
    files = {file: _config(name, example).encode() for file, name in configs.items()}
    tables = sorted((_HOME / "data" / example.data).iterdir()) if example.data else []
    return files | {path.name: path.read_bytes() for path in tables if path.is_file()}


def _config(name: str, example: Example) -> str:
    """The file's text, naming its stock and tables as they stand beside it."""
    text = (_HOME / "configs" / f"{name}.toml").read_text(encoding="utf-8")
    text = text.replace(f'"../data/{example.data}/', '"')
    return text.replace(f'"{example.stock}.toml"', f'"{_STOCK_FILE}"')
