"""A table as LaTeX, which needs only the packages booktabs and longtable."""

import re
import unicodedata
from functools import cache
from pathlib import Path

from assess.report.characters import width_of
from assess.report.document import SavedTable
from assess.report.table_text import Block, Column

# 16 cm, in the ems of \small in a document of 11 points. Its letters are narrower than Arial's.
_PAGE_EMS = 45.0
_OPENING = r"""% Needs \usepackage{booktabs,longtable}, and lines of 16 cm or more.
\begingroup
\small
\setlength{\LTcapwidth}{\linewidth}"""
_EITHER = r"""% The second form of a character is for XeLaTeX and LuaLaTeX, the first for pdfLaTeX.
\providecommand{\assesschar}[2]{\ifdefined\Umathchar#2\else{#1}\fi}"""
_ESCAPES = {character: rf"\{character}" for character in "#$%&{}"} | {
    "_": r"\_\allowbreak{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    # At the start of a row, these would be read as part of the line break before it.
    "[": "{[}",
    "*": "{*}",
    "\N{NO-BREAK SPACE}": "~",
    "\N{ZERO WIDTH SPACE}": "",
    "\N{MINUS SIGN}": "$-$",
    "\N{LESS-THAN OR EQUAL TO}": r"$\leq$",
    "\N{GREATER-THAN OR EQUAL TO}": r"$\geq$",
}
# What pdfLaTeX can set as it stands: these, and Latin letters with one of these accents.
_KNOWN = "ÆæØøŒœŁłß°±×µ²³·£€§…“”‘’–—"  # noqa: RUF001
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
# Letters that it has only in the T1 encoding.
_IN_T1 = "ÐðÞþĐđŊŋĄąĘęĮįŲų«»"
_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "  # noqa: SIM905
        "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        strict=True,
    )
)
_LONG_WORD = re.compile(r"\S{20,}")


def write_latex(table: SavedTable, path: Path) -> None:
    """Every row, in one longtable for each block of columns. They share a number."""
    label = re.sub(r"[^A-Za-z0-9_.+-]", lambda found: f"{ord(found[0]):x}", path.stem)
    first = rf"\caption{{{escaped(table.caption)}}}\label{{tab:{label}}}"
    blocks = [
        _longtable(block, r"\caption[]{Further columns.}" if number else first)
        for number, block in enumerate(table.text.blocks(_PAGE_EMS))
    ]
    body = "\n\\addtocounter{table}{-1}\n".join(blocks)
    lines = [_OPENING, *[_EITHER] * (r"\assesschar" in body), body, "\\endgroup\n"]
    path.write_text("\n".join(lines), encoding="utf-8", newline="\n")


def escaped(text: str) -> str:
    """Text that LaTeX sets as it reads, and that may break within a very long word."""
    words = []
    for word in unicodedata.normalize("NFC", text).split(" "):
        between = r"\allowbreak{}" if _LONG_WORD.match(word) else ""
        words.append(between.join(map(_character, word)))
    # Two of these in a row would be set as one dash or quotation mark.
    return re.sub(r"([-',])(?=\1)", r"\1{}", " ".join(words))


@cache
def _character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    is_accented = character <= "\u017f" and unicodedata.normalize("NFD", character)[-1] in _ACCENTS
    if character.isascii() or character in _KNOWN or is_accented:
        return character
    if character in _IN_T1:
        form = rf"\fontencoding{{T1}}\selectfont {character}"
    elif character in _GREEK:
        form = rf"$\{_GREEK[character]}$"
    else:
        form = rf"[U+{ord(character):04X}]\allowbreak"
    return rf"\assesschar{{{form}}}{{{character}}}"


def _longtable(block: Block, caption: str) -> str:
    rooms = [width - 2 * block.padding for width in block.widths]
    kinds, headings, cells = zip(*map(_column, block.columns, rooms), strict=True)
    head = [r"\toprule", _row(headings), r"\midrule"]
    lines = [
        rf"\setlength{{\tabcolsep}}{{{block.padding}em}}",
        rf"\begin{{longtable}}{{{''.join(kinds)}}}",
        rf"{caption}\\",
        *head,
        r"\endfirsthead",
        r"\caption[]{Continued.}\\",
        *head,
        r"\endhead",
        r"\bottomrule",
        r"\endfoot",
        *map(_row, zip(*cells, strict=True)),
        r"\end{longtable}",
    ]
    return "\n".join(lines)


def _column(column: Column, room: float) -> tuple[str, str, list[str]]:
    """A column's type, its heading and its cells."""
    side = r"\raggedleft" if column.numeric else r"\raggedright"
    heading = rf"\parbox[b]{{{room:.2f}em}}{{{side}\strut {escaped(column.heading)}\strut}}"
    cells = list(map(escaped, column.cells))
    cells = [re.sub("^ +", r"\\quad ", cell) for cell in cells]
    if column.numeric:
        cells = [re.sub(r"(?<![^ (])-(?=\d)", "$-$", cell) for cell in cells]
    if all(cell.isascii() and width_of(cell) <= room for cell in set(column.cells)):
        return "r" if column.numeric else "l", heading, cells
    return f"p{{{room:.2f}em}}", heading, [f"{side} {cell}" for cell in cells]


def _row(cells: tuple[str, ...]) -> str:
    return " & ".join(cells) + r" \tabularnewline"
