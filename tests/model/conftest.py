import pandas as pd
import pytest

import assess


@pytest.fixture(scope="session")
def oregon_table(repository):
    folder = repository / "assess/example/data" / "oregon-english-sole"
    return lambda name: pd.read_csv(folder / f"{name}.csv")


@pytest.fixture(scope="session")
def oregon(repository):
    """The Oregon stock with some settings, or some tables by their bare names, replaced."""

    def read(settings=None, **tables):
        files = {f"../data/oregon-english-sole/{name}.csv": new for name, new in tables.items()}
        return assess.read_stock(
            repository / "assess/example/configs/oregon-english-sole.toml", settings, files
        )

    return read
