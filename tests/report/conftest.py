import shutil
from pathlib import Path

import pytest


@pytest.fixture
def analysed(tmp_path):
    """A copy of a saved run that holds most analyses. It needs no fit."""
    saved = Path(__file__).parents[1] / "saved_runs" / "format-1-analyses"
    return shutil.copytree(saved, tmp_path / "analysed")
