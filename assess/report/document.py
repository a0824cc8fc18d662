"""A report with its figures and tables numbered and saved, ready to be written in any format."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

from assess.report.table_text import TableText

MOST_ROWS_WHOLE = 250
# What is shown of a longer table.
FIRST_ROWS = 20


@dataclass(frozen=True)
class Heading:
    kind: ClassVar[str] = "heading"
    text: str
    number: int


@dataclass(frozen=True)
class Paragraph:
    kind: ClassVar[str] = "paragraph"
    text: str


@dataclass(frozen=True)
class Alert:
    """A warning. Under a `heading`, its lines are a list."""

    kind: ClassVar[str] = "alert"
    lines: list[str]
    heading: str = ""


@dataclass(frozen=True)
class SavedFigure:
    """`inches` are the width and height at which its text has its own size."""

    kind: ClassVar[str] = "figure"
    number: int
    file: str
    caption: str
    png: bytes
    inches: tuple[float, float]


@dataclass(frozen=True)
class SavedTable:
    kind: ClassVar[str] = "table"
    number: int
    file: str
    caption: str
    text: TableText
    folded: bool

    @property
    def shown(self) -> TableText:
        return self.text.head(FIRST_ROWS) if self.rest else self.text

    @property
    def rest(self) -> str:
        """Where to find the rows that are not shown, if there are any."""
        if len(self.text) <= MOST_ROWS_WHOLE:
            return ""
        return (
            f"These are the first {FIRST_ROWS} of {len(self.text):,} rows. All are in {self.file}."
        )


Part: TypeAlias = Heading | Paragraph | Alert | SavedFigure | SavedTable


@dataclass(frozen=True)
class Document:
    """The `summary` comes before the table of contents, and the `details` after it."""

    title: str
    stamp: str
    summary: list[Part]
    details: list[Part]

    @property
    def headings(self) -> list[Heading]:
        return [part for part in self if isinstance(part, Heading)]

    def __iter__(self) -> Iterator[Part]:
        return iter([*self.summary, *self.details])

    def digest(self) -> str:
        """Changes with any word, number or image."""
        return hashlib.sha256(repr(self).encode()).hexdigest()
