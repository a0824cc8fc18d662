import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parent.parent


@pytest.fixture(scope="session")
def reference_stocks():
    folder = os.environ.get("ASSESS_REFERENCE_STOCKS")
    if not folder:
        pytest.skip("ASSESS_REFERENCE_STOCKS is unset: these stocks are not ours to distribute")
    return Path(folder)


@pytest.fixture
def cli(capsys):
    """Run `assess` in this process, so that compiled models are shared: (status, printed)."""
    from assess.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return ended.value.code or 0, printed.out + printed.err

    return run
