"""What a dry run makes of its pilot's time."""

import numpy as np
import pytest

import fastfarima as ff
from fastfarima._study.running import pilot
from fastfarima._study.running.pool import START_SECONDS


def cost_of(monkeypatch, seconds, replicates=100, **options):
    """If the pilot finds that one shard computes for so many seconds."""
    monkeypatch.setattr(pilot._Pilot, "mean_seconds", lambda _: seconds)
    study = ff.Study(models=ff.FGN(0.7), estimators="mean", n=16, replicates=replicates)
    return study.dry_run(**options)


def test_a_larger_file_takes_longer_to_store(monkeypatch):
    costs = [cost_of(monkeypatch, 0.0, 10**power, threads=1) for power in (2, 5, 8)]
    assert (np.diff([0, *(cost.core_seconds for cost in costs)]) > 0).all()
    assert 1e7 < costs[-1].disk / costs[-1].core_seconds < 1e10  # bytes a second, on any disk


@pytest.mark.parametrize("shards", [1, 8])
@pytest.mark.parametrize(("starts", "kind"), [(0.4, "threads"), (0.6, "processes")])
def test_memory_allows_for_processes_if_twice_the_time_would_repay_their_start(
    starts, kind, shards, monkeypatch
):
    seconds = 2 * starts * START_SECONDS  # on two threads
    memory = {
        workers: cost_of(monkeypatch, seconds, threads=2, shards=shards, workers=workers).memory
        for workers in ("auto", "threads", "processes")
    }
    assert memory["threads"] < memory["processes"]
    assert memory["auto"] == memory[kind]
