"""Worker processes: the same bits, and the same behaviour of a user's program."""

import functools
import importlib
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import fastfarima as ff
from fastfarima._compute import machine
from fastfarima._store.layout import Segment, Task, Work
from fastfarima._study.running import pool
from fastfarima._study.running.shipping import NotPortable, PackedDesign
from tests.commands import environment, python, started, wait_for

PROCESSES = {"workers": "processes", "progress": False}


def study_of(*estimators, replicates=3000):
    return ff.Study(models=ff.FGN(0.7), estimators=list(estimators), n=32, replicates=replicates)


@pytest.fixture
def eager(monkeypatch):
    """Any study moves to processes after its first few tasks."""
    monkeypatch.setattr(pool._Utilisation, "calls_for_processes", lambda *_: True)


@pytest.fixture
def no_processes(monkeypatch):
    monkeypatch.setattr(pool, "WorkerProcess", None)


def test_a_study_moves_to_processes_with_the_same_bits(eager):
    @functools.lru_cache
    def weights(n):
        return np.arange(n)

    def where(x):
        blas = [library for library in threadpool_info() if library["user_api"] == "blas"]
        return os.getpid(), max(library["num_threads"] for library in blas)

    seen = {}
    place = {"method": lambda x: seen.get(os.getpid()) or seen.setdefault(os.getpid(), where(x))}
    place |= {"parameters": ["pid", "blas"], "label": "place"}
    study = study_of("gph", lambda x: x @ weights(x.size), place)
    with threadpool_limits(2):
        before = threadpool_info()
        moved = study.run(threads=2, progress=False).estimate[0, 0]
        assert threadpool_info()[: len(before)] == before
    stayed = study.run(threads=1, progress=False).estimate[0, 0]
    assert moved[:2].tobytes() == stayed[:2].tobytes()
    assert moved[2, 0] == os.getpid() != moved[2, -1]
    assert set(moved[3]) == {1}


def test_a_short_study_starts_no_process(no_processes):
    assert not study_of(lambda x: x[0], replicates=12).run(threads=2, progress=False).partial


@pytest.mark.parametrize(
    ("busy", "left", "moves"),
    [(0.5, 15_000, True), (0.5, 1500, False), (0.99, 10**7, False), (0.9, 120_000, True)],
)
def test_processes_are_called_for_if_the_waits_would_outlast_their_start(busy, left, moves):
    work = Work(Segment(0, 0, 400, {}), np.zeros(1), 0.4, {})
    assert pool._Utilisation(2).calls_for_processes(work, busy * 0.4, left) == moves


def test_a_list_that_is_seldom_filled_misses_nothing(eager, capsys):
    outliers = []

    def noting(x):
        if x[0] > 2.5:
            outliers.append(x[0])
        return x[0]

    values = study_of(noting).run(threads=2).estimate.ravel()
    assert sorted(outliers) == sorted(values[values > 2.5]) != []
    assert "of 2 cores busy, because a function of yours changes a list" in capsys.readouterr().err


def test_a_function_that_cannot_be_pickled_stays_on_threads(eager, no_processes, capsys):
    lock = threading.Lock()
    assert not study_of(lambda x: lock.locked()).run(threads=2).partial
    assert "cannot be pickled" in capsys.readouterr().err


def test_workers_that_the_memory_cannot_hold_are_not_started(
    eager, no_processes, monkeypatch, capsys
):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "250")
    assert not study_of("gph").run(threads=2).partial
    assert "the memory holds only 0 worker" in capsys.readouterr().err
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")
    assert machine.processes_that_fit() > 0


def test_memory_given_for_each_cpu_limits_the_workers(monkeypatch):
    monkeypatch.delenv("SLURM_MEM_PER_NODE", raising=False)
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "150")
    monkeypatch.setattr(machine, "available_cores", lambda: 4)
    monkeypatch.setattr(machine, "_usage", machine._Usage)  # nothing is in use
    monkeypatch.setattr(machine, "WORKER_BYTES", 200e6)
    assert machine.processes_that_fit() == 3  # in 600 MiB


STATEFUL = """
import itertools, random
import numpy as np
from numpy.random import normal

numpys, legacy, pythons = np.random.default_rng(1), np.random.RandomState(1), random.Random(1)
calls, total, table = 0, np.zeros(1), {}

def own_generator(x): return numpys.normal()
def legacy_generator(x): return legacy.normal()
def python_generator(x): return pythons.random()
def bound_generator(x): return normal()
def array(x): total[0] += x[0]; return 0
def counter(x): global calls; calls += 1; return 0
def attribute(x): attribute.calls = getattr(attribute, "calls", 0) + 1; return 0
class Tally:
    count = 0
    def __call__(self, x): self.count += 1; return 0
instance = Tally()

def pure(x): return x[0]
def cached(x): return table.setdefault(x.size, np.arange(x.size)) @ x
def fresh_generator(x): return np.random.default_rng().normal()
def seeded_inside(x): return np.random.default_rng(1).normal()
"""


@pytest.fixture
def own_module(tmp_path, monkeypatch):
    def load(name, source):
        (tmp_path / f"{name}.py").write_text(source)
        importlib.invalidate_caches()
        names.append(name)
        return importlib.import_module(name)

    names = []
    monkeypatch.syspath_prepend(tmp_path)
    yield load
    for name in names:
        del sys.modules[name]


@pytest.mark.parametrize(
    ("names", "reason"),
    [
        ("own_generator legacy_generator python_generator bound_generator", "generator of its own"),
        ("array counter attribute instance", "a list, a counter"),
        ("pure cached fresh_generator seeded_inside", None),
    ],
)
def test_the_state_that_a_copy_would_change_is_noticed(own_module, names, reason):
    module = own_module("stateful", STATEFUL)
    for name in names.split():
        design = study_of(getattr(module, name))._design
        packed = PackedDesign(design, is_watched=True, may_import=False)
        if reason is None:
            assert len(packed.warm_up(Task(0, 0, 1, None))) == 2
            packed.compute(Task(0, 1, 9, None))
        else:
            with pytest.raises(NotPortable, match=reason):
                packed.warm_up(Task(0, 0, 1, None))


@pytest.mark.verify
@pytest.mark.parametrize(("seed", "stays"), [("1", True), ("", False)])
def test_a_generator_out_of_sight_is_not_copied(own_module, eager, capsys, seed, stays):
    own_module("hidden", f"import numpy as np\nrng = np.random.default_rng({seed})")
    module = own_module("drawing", "def draw(x):\n import hidden\n return hidden.rng.normal()")
    values = study_of(module.draw).run(threads=2).estimate
    assert len(np.unique(values)) == values.size
    assert ("gives other values there" in capsys.readouterr().err) == stays


def test_a_worker_that_dies_costs_only_its_task(tmp_path):
    def lethal(x):
        if x[0] > 2.5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(9)
        return x[0]

    results = study_of(lethal).run(threads=1, **PROCESSES)
    assert (tmp_path / "died").exists()
    assert results.estimate.tobytes() == study_of(lethal).run(progress=False).estimate.tobytes()


@pytest.mark.verify
def test_a_series_that_always_kills_is_named_and_the_rest_is_stored(tmp_path):
    fatal = study_of("gph").trajectory(0, 20)[0]
    study = study_of(lambda x: os._exit(9) if x[0] == fatal else x[0])
    with pytest.raises(ff.StudyInterrupted, match=r"twice, on replicates \d+-\d+ of scenario 0"):
        study.run(tmp_path / "out.h5", threads=1, **PROCESSES)
    ((start, stop),) = ff.status(tmp_path / "out.h5").missing[0]
    assert start <= 20 < stop < 3000


SCRIPT = """
import os, pathlib, time
import fastfarima as ff

print("top of the script", flush=True)

def slow(x):
    pathlib.Path(f"{os.getpid()}.pid").touch()
    time.sleep(0.01)
    return x[0]

study = ff.Study(models=ff.FGN(0.7), estimators=slow, n=32, replicates=10**5)
study.run("out.h5", threads=1, workers="processes")
"""


def is_running(pid):
    status = Path(f"/proc/{pid}/status")
    try:
        return "zombie" not in status.read_text()
    except OSError:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize("how", ["kill", pytest.param("signal to all", marks=pytest.mark.verify)])
def test_a_script_needs_no_guard_and_its_workers_end_with_it(tmp_path, how):
    (tmp_path / "script.py").write_text(SCRIPT)
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "start_new_session": True}
    with started([sys.executable, "script.py"], cwd=tmp_path, **options) as job:
        worker = int(wait_for(lambda: list(tmp_path.glob("*.pid")))[0].stem)
        assert worker != job.pid
        assert is_running(worker)
        job.kill() if how == "kill" else os.killpg(job.pid, signal.SIGUSR1)
        output, messages = job.communicate(timeout=60)
    assert output == "top of the script\n"
    wait_for(lambda: not is_running(worker))
    if how != "kill":
        assert "stopped by SIGUSR1" in messages
        assert "died" not in messages


@pytest.mark.verify
def test_a_run_inside_a_pool_that_allows_no_children_stays_on_threads():
    code = """
import multiprocessing, fastfarima as ff
def run(_):
    study = ff.Study(models=ff.FGN(0.7), estimators="gph", n=32, replicates=50)
    return study.run(workers="processes", progress=False).replicates
print(multiprocessing.get_context("fork").Pool(1).map(run, [0]))
"""
    assert python(code) == "[50]\n"


@pytest.mark.verify
def test_each_kernel_is_compiled_once_by_workers_that_start_together(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import logging\nlogging.basicConfig(filename='log', level=20, format='%(message)s')"
    )
    code = """
import fastfarima as ff
study = ff.Study(models=ff.ARFIMA(0), estimators="lag1", n=32, replicates=50)
study.run(threads=3, workers="processes")
"""
    variables = environment(FASTFARIMA_CACHE_DIR=tmp_path / "cache")
    variables["PYTHONPATH"] += f"{os.pathsep}{tmp_path}"
    python(code, cwd=tmp_path, env=variables)
    compiled = (tmp_path / "log").read_text().count("compiling ")
    assert compiled == len(list((tmp_path / "cache").glob("*.kernel"))) > 3


def test_workers_and_an_executor_are_refused_together():
    with pytest.raises(ff.InputError, match="leave out `workers=`"):
        study_of("gph").run(workers="threads", executor=object())
    with pytest.raises(ff.InputError, match="did you mean 'processes'"):
        study_of("gph").run(workers="process")
