"""Executors, workers and schedulers that hang or fail."""

import os
import re
import signal
import tempfile
import threading
import time
from concurrent.futures import Executor, Future

import pytest

import fastfarima as ff
from fastfarima._study.running import runner
from fastfarima._study.running.runner import Progress
from tests import commands
from tests.commands import COMMAND, environment


@pytest.fixture
def study():
    return ff.Study(models=ff.FGN(0.7), estimators="mean", n=64, replicates=100_000)


class Breaking(Executor):
    """Does one task, and then calls `trouble` in place of taking another."""

    num_workers = 1

    def __init__(self, trouble):
        self.trouble = trouble
        self.worked = False

    def submit(self, call, *task):
        if self.worked:
            self.trouble()
        self.worked = True
        future = Future()
        future.set_result(call(*task))
        return future


def test_a_signal_stops_a_run_whose_executor_blocks(study, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "_GRACE_SECONDS", 0.1)
    released = threading.Event()

    def block():
        os.kill(os.getpid(), signal.SIGUSR1)
        released.wait()
        raise OSError

    with pytest.raises(ff.StudyInterrupted, match="SIGUSR1"):
        study.run(tmp_path / "out.h5", executor=Breaking(block), progress=False)
    released.set()
    assert ff.status(tmp_path / "out.h5").done > 0


def test_the_time_limit_holds_while_an_executor_checks_the_stored_work(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "_GRACE_SECONDS", 0.1)
    study = ff.Study(models=ff.FGN(0.7), estimators=lambda x: x[0], n=16, replicates=20)
    study.run_shard(tmp_path / "out.h5", 0, 2, progress=False)
    released = threading.Event()
    with pytest.raises(ff.StudyInterrupted, match="the time limit while checking"):
        study.run(tmp_path / "out.h5", executor=Breaking(released.wait), max_time=0.1)
    released.set()


@pytest.mark.parametrize("handler", [signal.SIG_IGN, lambda *_: None], ids=["nohup", "own"])
def test_a_hangup_that_would_not_end_the_process_does_not_stop_its_run(handler):
    def hang_up(x):
        os.kill(os.getpid(), signal.SIGHUP)
        return x[0]

    study = ff.Study(models=ff.FGN(0.7), estimators=hang_up, n=16, replicates=20)
    previous = signal.signal(signal.SIGHUP, handler)
    try:
        assert not study.run(progress=False).partial
    finally:
        signal.signal(signal.SIGHUP, previous)


@pytest.mark.parametrize(
    ("error", "kind", "words"),
    [
        (MemoryError, ff.TooLargeError, "memory ran out"),
        (ModuleNotFoundError("torch"), ff.InputError, "a worker lacks"),
        (OSError("closed"), ff.StudyInterrupted, "a failed worker"),
    ],
)
def test_a_failure_keeps_the_work_and_gives_fitting_advice(study, tmp_path, error, kind, words):
    def fail():
        raise error

    with pytest.raises(kind, match=words):
        study.run(tmp_path / "out.h5", executor=Breaking(fail), progress=False)
    assert ff.status(tmp_path / "out.h5").done > 0


def test_a_run_without_a_path_keeps_its_work_only_if_stopped(study, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    whole = study.run(threads=1, progress=False)
    assert not list(tmp_path.iterdir())
    with pytest.raises(ff.StudyInterrupted) as stopped:
        study.replace(replicates=10**8).run(threads=1, max_time=0.01, progress=False)
    path = re.search(r"give run the path '(.*)'", str(stopped.value))[1]
    assert ff.status(path).done > 0
    resumed = study.run(path, threads=1, progress=False)
    assert resumed.estimate.tobytes() == whole.estimate.tobytes()


def test_threads_that_cannot_start_are_done_without(study, monkeypatch):
    whole = study.run(threads=1, progress=False)
    start = threading.Thread.start
    allowed = [True, True, True]  # for reading the stored work, and for computing

    def start_a_few(thread):
        if not allowed:
            raise RuntimeError("can't start new thread")
        allowed.pop()
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", start_a_few)
    assert study.run(threads=8, progress=False).estimate.tobytes() == whole.estimate.tobytes()
    with pytest.raises(ff.TooLargeError, match="no thread can be started"):
        study.run(threads=8, progress=False)


def test_the_time_left_leaves_out_compiling(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    with Progress("study", shown=True).counting(1001) as shown:
        for seconds, paths in [(12, 1), (1, 100), (1, 100), (1, 100)]:
            now[0] += seconds
            shown.advance(paths)
    assert capsys.readouterr().err.startswith("study: 301 of 1,001 paths, about 7 s left")


def test_mpi_without_a_library_is_one_line(tmp_path):
    pytest.importorskip("mpi4py")
    variables = environment(MPI4PY_LIBMPI=tmp_path / "no-libmpi.so")
    done = commands.run([*COMMAND, "run", "truncation", "--mpi"], env=variables, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "no MPI library" in done.stderr
