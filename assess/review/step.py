"""One row of a bridge."""

from typing import NamedTuple

from assess.run import Run


class Step(NamedTuple):
    name: str
    kind: str
    run: Run
    note: str = ""

    def noted(self, note: str) -> "Step":
        return self._replace(note=f"{self.note} {note}".strip())
