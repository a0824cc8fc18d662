"""Other programs' input files as a stock folder that `fit` runs as it is."""

from assess.stock.importers.asap import import_asap
from assess.stock.importers.draft import Imported
from assess.stock.importers.lowestoft import import_lowestoft

__all__ = ["Imported", "import_asap", "import_lowestoft"]
