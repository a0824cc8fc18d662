"""Saving figures from scripts and threads, and with other releases of Matplotlib."""

import os
import subprocess
import sys
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
from matplotlib.text import Text

from assess.report import measuring
from assess.report.items import Plot, Section
from assess.report.page import write_page
from assess.report.style import new_figure

SCRIPT = """
import os, time, loky
from assess.report.workers import Workers

print("begun", flush=True)
loky.cpu_count = lambda: 2
with Workers() as workers:
    done = workers.folder / "done"
    workers.add(lambda: done.touch() or os.getpid(), 1)
    while not done.exists():
        time.sleep(0.05)
    print(workers.results() != [os.getpid()])
"""


def page_of(folder, draw):
    return write_page(folder, "Title", [Section("Plots", [Plot("plot", "", draw)])])


def test_a_script_with_no_main_guard_runs_once_and_quietly(tmp_path, repository):
    """With no program on the PATH, as in a small container that lacks pgrep."""
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, tmp_path / "script.py"]
    bare = os.environ | {"PATH": str(tmp_path)}
    done = subprocess.run(command, env=bare, capture_output=True, timeout=300, check=True)
    assert (done.stdout.split(), done.stderr) == ([b"begun", b"True"], b"")
    project = tomllib.loads((repository / "pyproject.toml").read_text())["project"]
    assert any(name.startswith("psutil") for name in project["dependencies"])


def test_two_threads_keep_the_house_style_and_leave_the_users_settings(tmp_path):
    """The second would start to draw while the first does, and go on after the first has ended."""
    first_draws, second_draws, first_ended = (threading.Event() for _ in range(3))
    reads_dollars_as_maths = []

    def draw(begun, awaited):
        begun.set()
        awaited.wait(2)
        reads_dollars_as_maths.append(mpl.rcParams["text.parse_math"])
        return new_figure()[0]

    with mpl.rc_context({"font.size": 17}), ThreadPoolExecutor(2) as pool:
        first = pool.submit(page_of, tmp_path / "a", lambda: draw(first_draws, second_draws))
        assert first_draws.wait(60)
        second = pool.submit(page_of, tmp_path / "b", lambda: draw(second_draws, first_ended))
        first.result()
        first_ended.set()
        second.result()
        assert mpl.rcParams["font.size"] == 17
    assert reads_dollars_as_maths == [False, False]


def test_a_later_matplotlib_may_change_its_private_methods(tmp_path, monkeypatch):
    major, minor = measuring.LAST_RELEASE_CHECKED
    layout, extent = Text._get_layout, Text.get_window_extent

    def new_extent(text, *arguments, **options):
        text._get_layout(None, only_checking=True)
        return extent(text, *arguments, **options)

    def new_layout(text, renderer, only_checking=False):
        return None if only_checking else layout(text, renderer)

    monkeypatch.setattr(mpl, "__version_info__", (major, minor + 1, 0))
    monkeypatch.setattr(Text, "_get_layout", new_layout)
    monkeypatch.setattr(Text, "get_window_extent", new_extent)
    assert page_of(tmp_path, lambda: new_figure()[0]).is_file()
