"""A study always advances, unless a user's function can do nothing but raise."""

import os
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import fastfarima as ff
from fastfarima._estimators.spectral.log_periodogram import GPH
from fastfarima._store.layout import Segment, Task, Work
from fastfarima._study.running.pool import TaskQueue

QUIET = {"progress": False}
FGN = {"process": "fgn", "H": [0.3, 0.7]}


def simulated_tasks(entry, per_call, per_row, replicates, time_left=np.inf):
    """The size and the seconds of each task, if an estimator had these costs."""
    design = ff.Study(models=FGN, estimators=[entry], n=100, replicates=replicates)._design
    tasks = TaskQueue(design, [Task(k, 0, replicates, None) for k in (0, 1)], lambda: time_left)
    taken = []
    while tasks:
        task = tasks.take(workers=4)
        size = task.stop - task.start
        seconds = per_call + per_row * size
        tasks.learn(Work(Segment(*task[:3], {}), np.zeros(1), seconds, {}))
        taken.append((size, seconds))
    sizes, seconds = np.transpose(taken)
    assert sizes.sum() == 2 * replicates
    return sizes, seconds


@pytest.mark.parametrize("per_row", [1e-6, 1e-4, 0.05, 20])
def test_no_task_lasts_long_and_few_are_short(per_row):
    replicates = max(20, int(20 / per_row))
    _, seconds = simulated_tasks("mle", 1e-4, per_row, replicates)
    assert seconds.max() <= max(2.1, 2.01 * per_row)
    assert np.median(seconds) > 0.1


def test_tasks_of_very_many_cells_repay_their_overhead():
    sizes, seconds = simulated_tasks("gph", 0.3, 0.001, 20_000)
    assert 0.3 * sizes.size < 0.5 * seconds.sum()


@pytest.mark.parametrize("per_call", [0.01, 0.25, 3])
def test_a_batch_repays_its_call_but_ends_within_the_time_limit(per_call):
    entry = {"method": lambda x: x[:, 0], "batch": True}
    per_row = per_call / 100
    sizes, seconds = simulated_tasks(entry, per_call, per_row, 100_000)
    assert per_call * sizes.size < 0.15 * seconds.sum()
    assert seconds.max() < 31
    _, seconds = simulated_tasks(entry, per_call, per_row, 10_000, time_left=4 * per_call)
    assert seconds.max() <= max(0.21, 4.1 * per_call)


def test_a_costly_batch_function_is_called_seldom():
    sizes = []

    def through_r(x):
        sizes.append(len(x))
        time.sleep(0.25)
        return x[:, 0]

    entry = {"method": through_r, "batch": True}
    ff.Study(models=ff.FGN(0.7), estimators=entry, n=100, replicates=500).run(threads=1, **QUIET)
    assert sum(sizes) == 500
    assert len(sizes) < 12


def typo(x):
    return x.maen()


def typo_in_a_process(n, rng):
    return rng.nromal(size=n)


def mended(n, rng):
    return rng.normal(size=n)


@pytest.mark.parametrize("where", ["estimator", "process"])
def test_a_typo_stops_the_run_and_does_not_block_the_next(where, tmp_path):
    def study(estimator, process):
        return ff.Study(
            models=[FGN, {"process": "mine"}],
            estimators=["gph", "own"],
            n=[32, 64],
            replicates=200,
            functions={"own": estimator, "mine": process},
        )

    wrong = study(typo, mended) if where == "estimator" else study(np.mean, typo_in_a_process)
    path = tmp_path / "out.h5"
    for start in (wrong.dry_run, lambda: wrong.run(path), lambda: wrong.run_shard(path, 1, 3)):
        with pytest.raises(ff.InputError, match="each of its first .*AttributeError") as stop:
            start()
        (traceback,) = stop.value.__notes__
        assert ("x.maen()" if where == "estimator" else "rng.nromal(size=n)") in traceback
        assert "fastfarima/_" not in traceback
    assert not list(tmp_path.iterdir())
    assert study(np.mean, mended).run(path, **QUIET).failures().empty


@pytest.mark.parametrize("returns", ["at one n", "in one scenario", "seldom", "NaN"])
def test_a_function_that_ever_returns_fails_only_replicates(returns, tmp_path):
    models = [ff.FGN(0.5), ff.ARFIMA(noise=ff.Normal(scale=1e12))]
    late = ff.Study(models=models, n=[32, 64]).trajectory(0, 9)[0]

    def fussy(x):
        if returns == "NaN":
            return np.nan
        if {"at one n": x.size == 64, "in one scenario": abs(x[0]) > 25, "seldom": x[0] == late}[
            returns
        ]:
            return 1.0
        raise ArithmeticError

    study = ff.Study(models=models, estimators=fussy, n=[32, 64], replicates=30)
    for shard in range(3):
        study.run_shard(tmp_path / "out.h5", shard, 3, **QUIET)
    expected = {"at one n": 60, "in one scenario": 60, "seldom": 118, "NaN": 120}[returns]
    assert len(ff.merge(tmp_path / "out.h5").failures()) == expected


def test_a_study_of_two_replicates_records_its_failures():
    study = ff.Study(models=ff.FGN(0.7), estimators=typo, n=16, replicates=2)
    assert len(study.run(**QUIET).failures()) == 2


def test_the_command_shows_the_traceback_of_a_typo(cli):
    Path("mine.py").write_text("def own(x):\n    return x.maen()\n")
    Path("s.toml").write_text('n = [16]\nestimators = ["own"]\nmodels = [{process="fgn", H=0.7}]')
    status, _, messages = cli("run", "s.toml", "--plugin", "mine.py")
    assert status == 2
    assert 'mine.py", line 2, in own\n    return x.maen()\n' in messages


def test_sys_exit_fails_one_replicate():
    def leaving(x):
        return sys.exit(3) if x[0] > 1 else x[0]

    results = ff.Study(models=ff.FGN(0.7), estimators=leaving, n=16, replicates=50).run(**QUIET)
    culprits = [r for r in range(50) if results.trajectory(0, r)[0] > 1]
    assert results.failures()["replicate"].tolist() == culprits != []
    assert set(results.failures()["message"]) == {"SystemExit: 3"}


def test_a_program_that_a_signal_ends_leaves_no_failure(tmp_path):
    calls = []

    def wrapper(x):
        calls.append(x)
        if len(calls) == 10:
            signal.raise_signal(signal.SIGTERM)
            time.sleep(0.3)  # for the main thread to hear of it
            raise ChildProcessError
        return x[0]

    study = ff.Study(models=ff.FGN(0.7), estimators=wrapper, n=16, replicates=50)
    with pytest.raises(ff.StudyInterrupted, match="SIGTERM"):
        study.run(tmp_path / "out.h5", threads=1, **QUIET)
    assert study.run(tmp_path / "out.h5", threads=1, **QUIET).failures().empty


def test_a_result_lands_where_the_run_began(tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path)

    def wrapper(x):
        os.chdir(tmp_path / "elsewhere")
        return x[0]

    study = ff.Study(models=ff.FGN(0.7), estimators=wrapper, n=16, replicates=20)
    study.dry_run()
    study.run_shard("out.h5", 0, 2, **QUIET)
    assert study.replace(replicates=40).run("out.h5", **QUIET).estimate.size == 40
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["elsewhere", "out.h5"]
    assert Path.cwd() == tmp_path


def test_fresh_moves_the_result_and_its_pieces_aside(cli):
    Path("s.toml").write_text('n = [32]\nestimators = ["gph"]\nmodels = [{process="fgn", H=0.7}]')
    words = ["run", "s.toml", "--no-plots", "--replicates", 10, "--seed"]
    assert cli(*words, 1, "--shard", "0/2")[0] == 0
    assert cli(*words, 2, "--fresh", "--shard", "0/2")[0] == 2
    assert "now at s-old-1.h5" in cli(*words, 2, "--fresh")[2]
    assert cli(*words, 3, "--fresh")[0] == 0
    assert ff.status("s-old-1.h5").done == 5
    for name, seed in [("s-old-2.h5", 2), ("s.h5", 3)]:
        expected = ff.Study.from_toml("s.toml").replace(seed=seed).trajectory(0, 0)
        assert np.array_equal(ff.load(name).trajectory(0, 0), expected)


class FakeClock:
    """Time passes only when an estimator says so. A thread's clock ticks as on Windows."""

    def __init__(self, monkeypatch):
        self.now = 0.0
        monkeypatch.setattr(time, "perf_counter", lambda: self.now)
        monkeypatch.setattr(time, "thread_time", lambda: self.now // 0.0156 * 0.0156)


def test_seconds_leave_out_a_first_call_and_need_no_fine_thread_clock(monkeypatch):
    clock = FakeClock(monkeypatch)
    prepare = GPH.prepare

    def costing(call, first, later):
        costs = iter([first])

        def timed(*arguments):
            clock.now += next(costs, later) * getattr(arguments[0], "rows", 1)
            return call(*arguments)

        return timed

    monkeypatch.setattr(GPH, "prepare", lambda *a: costing(prepare(*a), 5, 1e-6))
    estimators = [{"method": "gph", "m": 11}, costing(np.mean, 5, 1e-4)]
    study = ff.Study(models=FGN, estimators=estimators, n=61, replicates=100)
    seconds = study.run(threads=1, **QUIET).summary()["seconds"]
    np.testing.assert_allclose(seconds, [1e-6, 1e-4] * 2, rtol=1e-4)


@pytest.mark.parametrize(
    ("batch", "per_call", "per_row"), [(False, 0, 1e-4), (False, 0, 3), (True, 0.25, 1e-4)]
)
def test_a_dry_run_foretells_the_time_without_a_first_call(batch, per_call, per_row, monkeypatch):
    clock = FakeClock(monkeypatch)
    first_call = [60]

    def costly(x):
        clock.now += per_call + per_row * len(np.atleast_2d(x)) + sum(first_call)
        first_call.clear()
        return x[..., 0]

    replicates = 20 if per_row > 1 else 5000
    entry = {"method": costly, "batch": batch}
    study = ff.Study(models=FGN, estimators=entry, n=16, replicates=replicates)
    foretold = study.dry_run(threads=1).core_seconds
    began = clock.now
    study.run(threads=1, **QUIET)
    assert 0.6 < foretold / (clock.now - began) < 1.6
