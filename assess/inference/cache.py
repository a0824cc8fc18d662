"""Compiled programs on disk, so that a repeated command neither traces nor compiles.

The cache can only save time. An entry's name is a digest of the source code, the libraries, the
processor, JAX's settings and the shapes; its content carries a checksum; and any failure means
compiling afresh.
"""

import contextlib
import hashlib
import os
import pickle
import platform
import secrets
import sys
from functools import cache
from pathlib import Path

import jax
import jaxlib
import numpy as np
import platformdirs
from jax.experimental import serialize_executable
from jax.stages import Compiled

from assess.core.precision import SETTINGS

MOST_BYTES = 500_000_000
_SUFFIX = ".program"
_PACKAGE = Path(__file__).parent.parent
# The code that a program may trace. An edit to any other file leaves the programs valid.
_FITTING = ("core/*.py", "model/**/*.py", "inference/*.py", "arrays.py", "stock/stock.py")
_TOOLS = ("advice", "diagnostics", "posterior", "simulation")
_EVERY_TOOL = (*_FITTING, *(f"{package}/**/*.py" for package in _TOOLS))
_INFLUENCE = (*_EVERY_TOOL, "review/influence/*.py")


def folder() -> Path | None:
    """ASSESS_CACHE names the folder, or is "off"."""
    chosen = os.environ.get("ASSESS_CACHE") or platformdirs.user_cache_dir("stock-assess")
    return None if chosen == "off" else Path(chosen)


def name_for(function: str, shapes: str) -> str:
    """The entry for a function, by its dotted name, in this code and on this machine."""
    traced = _FITTING if function.startswith(("assess.inference", "assess.model")) else _EVERY_TOOL
    traced = _INFLUENCE if function.startswith("assess.review") else traced
    settings = repr([getattr(jax.config, f"jax_{name}") for name in SETTINGS])
    parts = [_surroundings(), settings, _source_digest(traced), function, shapes]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def load(name: str) -> Compiled | None:
    if (home := folder()) is None:
        return None
    path = home / (name + _SUFFIX)
    try:
        with path.open("rb") as file:
            # An entry is code, so one written by another user is never run.
            if hasattr(os, "getuid") and os.fstat(file.fileno()).st_uid != os.getuid():
                return None
            checksum, content = file.read(32), file.read()
        if checksum != _checksum(name, content):
            return None
        payload, arguments, results = pickle.loads(content)
        if b"lapack_" in payload:
            # JAX finds LAPACK's routines when it lowers a call to one, which loading skips.
            jax.jit(jax.lax.linalg.cholesky).lower(np.eye(1))
        program = serialize_executable.deserialize_and_load(
            payload, arguments, results, execution_devices=jax.devices()[:1]
        )
    except Exception:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return program


def store(name: str, program: Compiled) -> None:
    if (home := folder()) is None:
        return
    draft = home / f"{secrets.token_hex(8)}{_SUFFIX}"
    with contextlib.suppress(Exception):
        content = pickle.dumps(serialize_executable.serialize(program))
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft.write_bytes(_checksum(name, content) + content)
        try:
            draft.replace(home / (name + _SUFFIX))
        finally:
            # Windows cannot replace an entry that another process is reading.
            draft.unlink(missing_ok=True)
        _drop_least_recent(home)


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _drop_least_recent(home: Path) -> None:
    entries = [(path.stat(), path) for path in home.glob(f"*{_SUFFIX}")]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > MOST_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()


@cache
def _source_digest(patterns: tuple[str, ...]) -> str:
    digest = hashlib.sha256()
    for pattern in patterns:
        for path in sorted(_PACKAGE.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()


@cache
def _surroundings() -> str:
    try:
        with Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
            processor = next(line for line in lines if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        processor = f"{platform.node()} {platform.processor()}"
    versions = (sys.version, jax.__version__, jaxlib.__version__, np.__version__)
    flags = os.environ.get("XLA_FLAGS", "")
    return repr((versions, platform.machine(), processor, jax.default_backend(), flags))


# Read now, so that code upgraded on disk under a running process cannot mislabel its programs.
_source_digest(_FITTING)
_source_digest(_EVERY_TOOL)
_source_digest(_INFLUENCE)
