"""Changes to a stock that are written in another file: a scenario's, or a rule's `set`."""

from dataclasses import replace

from assess.errors import Faults
from assess.files.config import ConfigFile, Key
from assess.stock.stock import Stock


class _ChangedByFile(ConfigFile):
    def without_effect(self, key: Key, reason: str, faults: Faults) -> list[str]:
        written = replace(self, earlier_changes=len(self.changes))
        return ConfigFile.without_effect(written, key, reason, faults)


def changed_by_file(stock: Stock) -> Stock:
    """The stock, set to warn of a later change without effect, as of any key in a file.

    A grid may cross a key with a setting that has no use for it, and each cell must be fitted.
    """
    return replace(stock, config=_ChangedByFile(**vars(stock.config)))
