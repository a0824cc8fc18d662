"""Write the generated pages of docs/reference/ from the schemas, commands and docstrings.

Run `python tools/write_reference.py` after changing a key, a flag or a public function.
"""

from pathlib import Path

from reference.commands import commands_page
from reference.functions import python_page
from reference.keys import key_pages

FOLDER = Path(__file__).parents[1] / "docs" / "reference"
NOTICE = "<!-- Written by tools/write_reference.py. Edit the docstrings, not this file. -->"


def pages() -> dict[str, str]:
    """The text of each page, by its file's name."""
    blocks = {"commands.md": commands_page(), **key_pages(), "python.md": python_page()}
    return {name: "\n\n".join([*page, NOTICE]) + "\n" for name, page in blocks.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
