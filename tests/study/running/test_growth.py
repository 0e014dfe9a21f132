"""A finished study grows: only what is missing is computed, and it equals a fresh run."""

import itertools
import shutil

import numpy as np
import pytest

import fastfarima as ff
from fastfarima._core.registry import ESTIMATORS, TESTS
from fastfarima._store.merge import merge
from fastfarima._store.result_file import ResultFile
from fastfarima._study.running import blocks
from tests.commands import work_pieces

QUIET = {"progress": False}
REPLICATES = 30


def fussy(x):
    if x[0] > 1:
        raise ArithmeticError("too large")
    return x[-1]


def study(d=(0.1, 0.3), **changes):
    table = {"estimators": ["gph", "msd"], "n": [32, 64], "replicates": REPLICATES}
    return ff.Study(**{"models": {"process": "arfima", "d": list(d)}} | table | changes)


def contents(path):
    file = ResultFile(path)
    planes = ("estimate", "stderr", "lower", "upper", "at_bound")
    texts = [np.array(file.messages)[file.plane(name)].tolist() for name in ("failure", "warning")]
    entries = file.layout.scenarios + file.layout.estimators
    described = [entry | {"parts": None} for entry in entries], file.layout.study
    return [file.plane(name).tobytes() for name in planes], texts, described


def fresh(grown, folder):
    return contents(grown.run(folder / "fresh.h5", **QUIET).path)


@pytest.fixture
def path(tmp_path):
    return study().run(tmp_path / "out.h5", **QUIET).path


@pytest.fixture
def computed(monkeypatch):
    """Grows by the number of estimates that each task makes."""
    counts = []
    original = blocks.Computer.compute

    def counting(self, *arguments, **options):
        work = original(self, *arguments, **options)
        counts.append(np.isfinite(work.segment.planes["estimate"]).sum())
        return work

    monkeypatch.setattr(blocks.Computer, "compute", counting)
    return counts


ALL_AT_ONCE = {"d": [0.3, 0.2, 0.1], "n": [32, 48, 64], "estimators": ["lag1", "msd", "gph"]}


@pytest.mark.parametrize(
    ("changes", "new_estimates"),
    [
        ({"estimators": ["gph", "msd", "dfa"]}, 2 * 2 * REPLICATES),
        ({"estimators": ["local_whittle", "gph", "msd"]}, 2 * 2 * REPLICATES),
        ({"d": [0.1, 0.2, 0.3]}, 2 * 2 * REPLICATES),
        ({"n": [32, 48, 64]}, 2 * 2 * REPLICATES),
        ({"d": [0.3, 0.1], "estimators": ["msd", "gph"]}, 0),
        ({"estimators": [{"method": "gph", "label": "msd"}, {"method": "msd", "label": "gph"}]}, 0),
        ({"models": {"process": "arfima", "d": [0.1, 0.3], "label": "renamed"}}, 0),
        ({"models": {"process": "arfima", "d": [0.1, 0.3], "truth": {"d": 0.5}}}, 0),
        ({"description": "reworded"}, 0),
        (ALL_AT_ONCE | {"replicates": 35}, 27 * 35 - 8 * REPLICATES),
    ],
)
@pytest.mark.parametrize("shards", [0, 3])
def test_only_what_is_missing_is_computed(path, computed, changes, new_estimates, shards):
    grown = study(**changes)
    for index in range(shards):
        grown.run_shard(path, index, shards, **QUIET)
    results = ff.merge(path) if shards else grown.run(path, **QUIET)
    assert sum(computed) == new_estimates
    assert list(path.parent.iterdir()) == [path]
    assert contents(path) == fresh(grown, path.parent)
    assert np.isfinite(results.summary()["seconds"]).all()


def bandwidths(*rules):
    return {"estimators": [{"method": "local_whittle", "m": list(rules)}]}


def model(**keys):
    return {"models": {"process": "arfima", "d": 0.2} | keys}


def noisy(*scales, **keys):
    return model(add=[{"kind": "noise", "scale": list(scales)}], **keys)


GAPS = model(add=[{"kind": "gaps", "rate": 0.1}, {"kind": "shuffle"}])
APART = {"models": [{"process": "fgn", "H": 0.7, "prefixes": False}]}
KPSS = {"estimators": ["gph", "kpss_test"]}
# Before, after, and the columns times lengths times scenarios that are new.
DESIGNS = {
    "an option becomes an axis": (bandwidths("n^0.5"), bandwidths("n^0.65", "n^0.5"), 4),
    "a range gets finer": (
        model(d={"from": 0.1, "to": 0.3, "step": 0.2}),
        model(d={"from": 0.1, "to": 0.3, "step": 0.1}),
        4,
    ),
    "the clean model is contaminated": (model(), noisy(0.0, 0.5), 4),
    "a clean twin comes later": (noisy(0.5), noisy(0.0, 0.5), 4),
    "a contaminated model gets an n": (GAPS, GAPS | {"n": [32, 48, 64]}, 2),
    "lengths apart, contaminated": (
        noisy(0.5, prefixes=False),
        noisy(0.5, prefixes=False) | {"n": [32, 64, 128]},
        2,
    ),
    "a longer n and a model with prefixes": (
        APART,
        {"models": [*APART["models"], model()["models"]], "n": [32, 64, 128]},
        2 + 6,
    ),
    "sums": (model(), model(integrate=[0, 1]), 4),
    "a test": ({"estimators": ["gph"]}, KPSS, 8),
    "a stated null": (model() | KPSS, model(null=True) | KPSS, 0),
    "a level": (
        KPSS,
        {"estimators": ["gph", {"method": "kpss_test", "level": [0.05, 0.1]}]},
        8,
    ),
    "a point that is skipped": (model(), model(d=[0.2, 0.7]) | {"skip_invalid": True}, 0),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_every_kind_of_design_grows(design, tmp_path, computed):
    before, after, new_cells = DESIGNS[design]
    path = study(**before).run(tmp_path / "out.h5", **QUIET).path
    computed.clear()
    grown = study(**after)
    grown.run(path, **QUIET)
    assert sum(computed) == new_cells * REPLICATES
    assert contents(path) == fresh(grown, tmp_path)


@pytest.mark.verify
def test_no_estimator_depends_on_its_company(tmp_path):
    """They share a block's periodogram and buffers."""
    names = [*ESTIMATORS, *TESTS]
    sizes = {"d": [0.2], "n": [300, 512], "replicates": 5}
    path = tmp_path / "out.h5"
    for count in range(1, len(names) + 1):
        grown = study(estimators=names[-count:], **sizes)
        grown.run(path, **QUIET)
    assert contents(path) == fresh(grown, tmp_path)


def test_failures_keep_their_messages(tmp_path):
    path = study(estimators=["gph", fussy]).run(tmp_path / "out.h5", **QUIET).path
    grown = study(d=[0.0, 0.1, 0.3], estimators=["msd", fussy, "gph"], n=[16, 32, 64])
    assert len(grown.run(path, **QUIET).failures())
    assert contents(path) == fresh(grown, tmp_path)


def test_shards_share_the_new_work_evenly(path, computed):
    grown = study(estimators=["gph", "msd", "dfa"], replicates=2 * REPLICATES)
    shares = []
    for index in range(3):
        grown.run_shard(path, index, 3, **QUIET)
        shares.append(sum(computed))
        computed.clear()
        assert ff.status(path).unfinished_shards == list(range(index + 1, 3))
    assert len(set(shares)) == 1


def test_a_study_grows_again_before_any_stage_is_finished(tmp_path, computed):
    path = tmp_path / "out.h5"
    study().run_shard(path, 0, 2, **QUIET)
    study(estimators=["lag1", "gph", "msd"]).run_shard(path, 1, 3, **QUIET)
    assert ff.merge(path, partial=True).partial
    shutil.rmtree(f"{path}.parts")  # so the partial result must hold it all
    study(**ALL_AT_ONCE).run_shard(path, 0, 4, **QUIET)
    study(**ALL_AT_ONCE).run(path, **QUIET)
    assert sum(computed) == 27 * REPLICATES
    assert contents(path) == fresh(study(**ALL_AT_ONCE), tmp_path)


def test_a_merge_that_is_killed_at_either_end_loses_nothing(path, computed):
    def kill():
        raise KeyboardInterrupt

    before = path.read_bytes()
    study(estimators=["lag1", "gph", "msd"]).run_shard(path, 0, 1, **QUIET)
    older = {piece: piece.read_bytes() for piece in work_pieces(path)}
    grown = study(**ALL_AT_ONCE)
    grown.run_shard(path, 0, 1, **QUIET)
    with pytest.raises(KeyboardInterrupt):
        merge(path, checkpoint=kill)
    assert path.read_bytes() == before
    ff.merge(path)
    for piece, raw in older.items():  # as if it had not got to remove these
        piece.parent.mkdir(exist_ok=True)
        piece.write_bytes(raw)
    assert ff.status(path).merged
    computed.clear()
    grown.run(path, **QUIET)
    assert not computed
    assert contents(path) == fresh(grown, path.parent)


def test_a_merge_never_replaces_a_result_that_grew_meanwhile(path):
    study(replicates=31).run_shard(path, 0, 1, **QUIET)
    grown = study(**ALL_AT_ONCE, replicates=31)
    rival = grown.run(path.with_name("rival.h5"), **QUIET).path
    expected = contents(rival)
    with pytest.raises(ff.InputError, match="never dropped"):
        merge(path, study(replicates=31)._design.layout, checkpoint=lambda: rival.replace(path))
    assert contents(path) == expected


def test_a_new_estimator_gets_all_the_stored_replicates(path):
    grown = study(estimators=["gph", "msd", "dfa"])
    grown.replace(replicates=5).run(path, **QUIET)
    assert contents(path) == fresh(grown, path.parent)


def test_a_loaded_result_still_reads_its_own_estimates(path):
    loaded = ff.load(path)
    estimate = loaded.estimate
    study(**ALL_AT_ONCE, replicates=50).run(path, **QUIET)
    assert loaded.estimate.tobytes() == estimate.tobytes()
    study(seed=1).run(path.with_name("other.h5"), **QUIET).path.replace(path)
    with pytest.raises(ff.InputError, match="now holds another study"):
        loaded.summary()


def test_a_longer_n_joins_scenarios_whose_lengths_are_simulated_apart(tmp_path, computed):
    models = {"process": "arfima", "d": 0.2, "prefixes": False}
    path = study(models=models).run(tmp_path / "out.h5", **QUIET).path
    grown = study(models=models, n=[32, 64, 128])
    grown.run(path, **QUIET)
    assert sum(computed) == 2 * 3 * REPLICATES
    assert contents(path) == fresh(grown, tmp_path)


def test_twin_scenarios_and_estimators_each_keep_a_place(tmp_path):
    twins = [{"method": "gph", "label": label} for label in "abc"]
    path = tmp_path / "out.h5"
    for count in (2, 3):
        grown = study(d=itertools.repeat(0.1, count), estimators=twins[:count])
        grown.run(path, **QUIET)
    assert contents(path) == fresh(grown, tmp_path)


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"n": [32, 64, 128]}, "a longer n gives other series.*only an n below 64"),
        ({"n": [64]}, r"its n is \[32, 64\], not \[64\], and stored estimates are never dropped"),
        ({"d": [0.1, 0.2]}, r"its scenario 1 \(arfima d=0.3\) is not in this one"),
        ({"estimators": ["gph", "dfa"]}, "its list of estimators has msd, which this one lacks"),
        ({"estimators": [{"method": "gph", "m": 9, "label": "gph"}, "msd"]}, "its estimator gph"),
    ],
)
def test_what_cannot_grow_says_why_and_is_left_alone(path, changes, why):
    before = path.read_bytes()
    with pytest.raises(ff.InputError, match=why):
        study(**changes).run(path, **QUIET)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes() == before
