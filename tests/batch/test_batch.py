import os
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest

from assess.batch import Failure, Journal, local, run_batch
from assess.errors import Fault, InputError
from assess.files.folders import check_replaceable

# Other processes cannot import a test module, so their work is written to a module of its own.
WORK = """
import os, signal, time
from pathlib import Path
import numpy as np

def draw(shared, task):
    '''The command's own process dawdles until a worker has taken a task.'''
    folder, command, fatal = shared
    helped = Path(folder) / "helped"
    if os.getpid() == command:
        time.sleep(0 if helped.exists() else 0.2)
    elif fatal and not helped.exists():
        helped.touch()
        os.kill(os.getpid(), signal.SIGTERM)
    else:
        helped.touch()
    return float(np.random.default_rng([7, task]).normal())
"""
DRAWS = [float(np.random.default_rng([7, task]).normal()) for task in range(300)]


class Pair(NamedTuple):
    name: str
    values: np.ndarray


@dataclass(frozen=True)
class Record:
    pair: Pair
    extras: dict


def square(calls, task):
    calls.append(task)
    if task == "input":
        raise InputError(Fault("M cannot be -1.", "Give a value above 0.", "cases.toml", 4))
    return task**2


def echo(calls, task):
    calls.append(task)
    return task


def interrupt_at(count):
    def progress(done, total):
        if done == count:
            raise KeyboardInterrupt

    return progress


@pytest.fixture
def draw(tmp_path, monkeypatch):
    (tmp_path / "batch_work.py").write_text(WORK)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "batch_work", raising=False)
    return __import__("batch_work").draw


def test_a_task_that_raises_is_marked_and_the_rest_go_on():
    first, broken, refused, last = run_batch(square, [], [2, None, "input", 3], workers=1)
    assert (first, last) == (4, 9)
    assert broken.message.startswith("TypeError")
    assert refused == Failure("cases.toml, line 4: M cannot be -1. Give a value above 0.")


def test_an_interrupted_batch_does_only_what_is_left(tmp_path):
    journal, calls, counts = Journal(tmp_path / "out", "key"), [], []
    with pytest.raises(KeyboardInterrupt):
        run_batch(square, [], range(10), workers=1, journal=journal, progress=interrupt_at(6))
    check_replaceable(tmp_path / "out", "sensitivity")
    results = run_batch(
        square, calls, range(10), workers=1, journal=journal, progress=lambda n, _: counts.append(n)
    )
    assert results == [0, 1, 4, 9, 16, 25, 36, 49, 64, 81]
    assert calls == [6, 7, 8, 9]
    assert counts == [6, 7, 8, 9, 10]


def test_a_journal_cut_or_altered_at_any_byte_gives_no_wrong_result(tmp_path):
    journal = Journal(tmp_path, "key")
    run_batch(square, [], [11, 12], workers=1, journal=journal)
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    for place in range(len(whole)):
        for damaged in (whole[:place], whole[:place] + b"7" + whole[place + 1 :]):
            path.write_bytes(damaged)
            assert run_batch(square, [], [11, 12], workers=1, journal=journal) == [121, 144]
            assert journal.read(square, 2) == {0: 121, 1: 144}


def test_a_journal_of_other_inputs_is_ignored_and_removed_with_the_new_one(tmp_path):
    run_batch(square, [], [1, 2], workers=1, journal=Journal(tmp_path, "old"))
    run_batch(echo, [], [1, 2], workers=1, journal=Journal(tmp_path, "other work"))
    journal = Journal(tmp_path, "new")
    assert run_batch(square, [], [3, 4], workers=1, journal=journal) == [9, 16]
    journal.remove()
    assert len(list(tmp_path.iterdir())) == 1
    assert Journal(tmp_path, "other work").read(echo, 2) == {0: 1, 1: 2}


def test_a_journal_keeps_every_type_and_bit(tmp_path):
    values = np.array([[0.1 + 0.2, np.nan], [-np.inf, 5e-324]]).T
    extras = {(1, "é\n"): [None, True, float("inf"), np.int32(3), np.float64(1 / 3)], 2: ()}
    record, calls = Record(Pair("a", values), extras), []
    run_batch(echo, [], [record], workers=1, journal=Journal(tmp_path, "key"))
    (read,) = run_batch(echo, calls, [record], workers=1, journal=Journal(tmp_path, "key"))
    assert not calls
    assert repr(read) == repr(record)
    assert read.pair.values.tobytes() == values.tobytes()


def test_a_short_batch_starts_no_process(monkeypatch):
    monkeypatch.setattr(local, "_WorkerPool", None)
    monkeypatch.setattr(time, "perf_counter", iter(np.arange(0, 1, 0.001)).__next__)
    assert run_batch(square, [], range(100)) == [n * n for n in range(100)]


def test_workers_change_no_result(draw, tmp_path):
    assert run_batch(draw, (tmp_path, os.getpid(), False), range(300), workers=3) == DRAWS
    assert (tmp_path / "helped").exists()


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_a_worker_that_dies_loses_nothing(draw, tmp_path, caplog):
    assert run_batch(draw, (tmp_path, os.getpid(), True), range(300), workers=2) == DRAWS
    assert "A worker was lost" in caplog.text


def test_a_long_batch_uses_other_cores_from_a_script_with_no_main_guard(draw, tmp_path):
    from loky import cpu_count

    if cpu_count() < 2:
        pytest.skip("needs two cores")
    script = tmp_path / "script.py"
    script.write_text(
        "import os, batch_work\n"
        "from assess.batch import run_batch\n"
        "print('started')\n"
        "print(run_batch(batch_work.draw, ('.', os.getpid(), False), range(300)))\n"
    )
    ended = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert (ended.stdout, ended.stderr) == (f"started\n{DRAWS}\n", "")
    assert (tmp_path / "helped").exists()
