"""Running the command as users do, in a process of its own."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

import h5py

ROOT = Path(__file__).resolve().parent.parent
COMMAND = [sys.executable, "-m", "fastfarima"]


def environment(**variables):
    return os.environ | {"PYTHONPATH": str(ROOT)} | {k: str(v) for k, v in variables.items()}


def run(words, **options):
    options = {"env": environment(), "timeout": 240} | options
    return subprocess.run([*map(str, words)], capture_output=True, text=True, **options)


def python(code, **options):
    """The output of a script that must succeed."""
    done = run([sys.executable, "-c", code], **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@contextlib.contextmanager
def started(words, **options):
    options = {"env": environment(), "stdout": subprocess.DEVNULL} | options
    with subprocess.Popen([*map(str, words)], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.002)
    return value


def stored_bits(path):
    with h5py.File(path) as file:
        return file["estimate"][:].tobytes()


def work_pieces(path):
    return sorted(Path(f"{path}.parts").glob("*-shard*.piece"))
