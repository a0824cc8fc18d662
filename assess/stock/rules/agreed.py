"""What the agreed reference points must satisfy."""

from collections.abc import Iterator

from assess.errors import UnplacedError
from assess.files.config import Breach
from assess.stock.point_settings import RESERVED, agreed_point, agreed_points, bare, ices_points
from assess.stock.schema import StockSettings


def breaches(stock: StockSettings) -> Iterator[Breach]:
    if found := list(_of_each_point(stock)):
        yield from found
    elif stock.forecast and stock.forecast.table == "ices":
        try:
            ices_points(agreed_points(stock.agreed_points))
        except UnplacedError as error:
            yield ("forecast", "table"), error.args[0], "Add that under [agreed_points]."


def _of_each_point(stock: StockSettings) -> Iterator[Breach]:
    names: dict[str, str] = {}
    for name, given in stock.agreed_points.items():
        key = ("agreed_points", name)
        if bare(name) in RESERVED:
            remedy = "Give the point its own name, such as Fmsy or Blim."
            yield key, f"'{name}' has another meaning in a forecast.", remedy
        elif (first := names.setdefault(bare(name), name)) != name:
            yield key, f"'{name}' is the same name as '{first}'.", "Keep one."
        elif isinstance(given, dict) and all(word[:1].isdecimal() for word in given):
            remedy = f'Put the whole name in quotes, as in "{name}.1" = 0.2.'
            yield key, "a name with a dot is read as a table.", remedy
        else:
            try:
                agreed_point(name, given)
            except ValueError as error:
                yield key, f"the agreed point {name} cannot be used.", f"{error}."
