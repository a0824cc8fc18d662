from assess.cli.options import Assignments, StockFile
from assess.cli.terminal import say, warn

ORDER = 10


def command(
    stock_file: StockFile,
    assignments: Assignments = None,
) -> None:
    """Check a stock and show what was read, folded or left out."""
    from assess.model.presets import parameters_of
    from assess.stock.messages import describe_stock
    from assess.stock.read import read_checked
    from assess.stock.settings import parse_assignments

    stock = read_checked(stock_file, parse_assignments(assignments), parameters_of)
    for line in describe_stock(stock):
        say(line)
    say()
    warnings = dict.fromkeys([*stock.warnings, *parameters_of(stock).warnings])
    warn(warnings, stock.notes)
    say("The stock can be fitted" + (", but read the warnings first." if warnings else "."))
