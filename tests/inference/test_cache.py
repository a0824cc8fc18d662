"""A cache that is stale, damaged, unwritable or shared never gives a wrong answer or a crash."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from assess.inference import cache
from assess.inference.program import Program
from assess.model.packing import pack

MATRIX = np.array([[4.0, 1.0], [1.0, 3.0]])
IN_A_NEW_PROCESS = """
import numpy as np, jax.numpy as jnp
from assess.inference.program import Program
from assess.model.packing import pack
def halve(shape, inputs, vector):
    print("traced")
    return jnp.linalg.solve(inputs, vector)
print(*Program(halve)(2, pack(2 * np.eye(2)), np.array([6.0, 8.0])))
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("ASSESS_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def compiles(power=2, matrix=MATRIX):
    """Run a program as a new process would, check its answer, and say whether it was compiled."""
    traced = []

    def raised(power, matrix, vector):
        traced.append(True)
        return jnp.dot(matrix**power, vector)

    assert_allclose(Program(raised)(power, pack(matrix), np.ones(2)), (matrix**power).sum(axis=1))
    return bool(traced)


def test_new_values_reuse_a_program_and_a_new_shape_does_not(home):
    assert [compiles(), compiles(matrix=MATRIX + 1), compiles(power=3)] == [True, False, True]


@pytest.mark.parametrize("changed", ["_source_digest", "_surroundings"])
def test_a_program_from_other_code_or_another_machine_is_not_used(home, monkeypatch, changed):
    compiles()
    monkeypatch.setattr(cache, changed, lambda *_: "changed")
    assert compiles()


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda whole: whole[:-100], lambda whole: whole[:-90] + b"?" + whole[-89:]],
)
def test_a_damaged_program_is_replaced(home, damage):
    compiles()
    (entry,) = home.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_a_program_under_another_name_is_not_used(home):
    compiles(power=2)
    (square,) = home.iterdir()
    compiles(power=3)
    (cube,) = set(home.iterdir()) - {square}
    cube.write_bytes(square.read_bytes())
    assert compiles(power=3)


def test_a_cache_that_cannot_be_written_only_costs_time(home):
    home.write_text("a file where the folder should be")
    assert [compiles(), compiles()] == [True, True]


def test_the_least_recently_used_programs_go_when_the_cache_is_full(home, monkeypatch):
    compiles(power=2)
    monkeypatch.setattr(cache, "MOST_BYTES", 1.5 * next(home.iterdir()).stat().st_size)
    compiles(power=3)
    assert [compiles(power=3), compiles(power=2)] == [False, True]


def test_two_processes_fill_one_cache_and_a_third_reads_it(home):
    command = [sys.executable, "-c", IN_A_NEW_PROCESS]
    pair = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert [process.communicate()[0].split()[-2:] for process in pair] == [["3.0", "4.0"]] * 2
    assert subprocess.check_output(command, text=True).split() == ["3.0", "4.0"]


def test_a_program_runs_in_64_bits_after_another_library_turns_them_off(home):
    def add(_, small, vector):
        return vector + small

    def run():
        return Program(add)(1, pack(np.full(1, 1e-12)), np.ones(1))

    with jax.enable_x64(False):
        assert run() == 1 + 1e-12
        assert not jax.config.jax_enable_x64
    assert run() == 1 + 1e-12


def test_a_seed_gives_the_same_draws_whichever_generator_is_jaxs_default(monkeypatch):
    def draw(_, scale, seed):
        return scale * jax.random.normal(jax.random.split(jax.random.wrap_key_data(seed))[1])

    monkeypatch.setenv("ASSESS_CACHE", "off")
    arguments = 1, pack(np.ones(1)), np.array([1, 2], dtype=np.uint32)
    usual = Program(draw)(*arguments)
    with jax.default_prng_impl("rbg"), jax.threefry_partitionable(False):
        assert Program(draw)(*arguments) == usual
