"""A program written against a release keeps working. Never edit a list: add one for a release."""

from pathlib import Path

import pytest
from released.interface import interface

RELEASES = sorted(Path(__file__).parent.glob("interface-*.txt"))


def promised(release):
    return set(release.read_text(encoding="utf-8").splitlines())


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_no_function_argument_command_flag_or_key_has_gone(release):
    kept = {line for line in promised(release) if not line.startswith("required")}
    assert len(kept) > 500
    assert sorted(kept - set(interface())) == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_that_was_released_asks_for_more_than_it_did(release):
    earlier = promised(release)
    for line in set(interface()) - earlier:
        if line.startswith("required assess"):
            assert f"command {line.removeprefix('required ').rsplit(' ', 1)[0]}" not in earlier
        elif line.startswith("required"):
            owner = line.removeprefix("required ").split("(")[0]
            assert not {f"name {owner}", f"member {owner}"} & earlier, line
