"""The release's result file, and the pieces of a study that it left half done."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastfarima as ff
from tests.release import cases
from tests.release.snapshots import RECORDED, ROUNDING, assert_matches, recorded

STUDY = recorded("study")
ESTIMATE = np.array(STUDY["estimate"])


@pytest.fixture
def finished(tmp_path):
    return Path(shutil.copy(RECORDED / "result.h5", tmp_path / "out.h5"))


@pytest.fixture
def half_done(tmp_path):
    shutil.copytree(RECORDED / "pieces", tmp_path / "out.h5.parts")
    return tmp_path / "out.h5"


def assert_is_the_released_study(results):
    assert not results.partial
    assert_allclose(results.estimate, ESTIMATE, 0, ROUNDING)
    assert_matches(results.stderr, STUDY["stderr"])
    expected = dict(STUDY["summary"]["items"])
    del expected["seconds"]  # of this run
    assert_matches(cases.summary_numbers(results), {"items": expected}, 100 * ROUNDING)


def test_the_file_gives_the_same_numbers_and_is_not_changed(finished):
    before = finished.read_bytes()
    results = ff.load(finished)
    assert (results.name, results.n, results.replicates) == ("released", (64, 128), 24)
    assert results.columns == [("gph", "d"), ("msd", "d"), ("lag1", "d"), ("dfa2", "d")]
    assert_array_equal(results.estimate, ESTIMATE)
    assert_array_equal(results.truth, STUDY["truth"])
    assert_matches(results.stderr, STUDY["stderr"])
    assert_matches(cases.summary_numbers(results), STUDY["summary"])
    assert_matches(results.trajectory(0, 5), STUDY["trajectory"])
    assert results.failures().empty
    assert ff.status(finished).complete
    assert finished.read_bytes() == before


def test_running_the_study_again_keeps_the_estimates(finished):
    results = cases.study().run(finished, progress=False)
    assert_array_equal(results.estimate, ESTIMATE)
    assert_is_the_released_study(results)


def test_the_stored_study_text_gives_the_same_numbers_afresh(finished, tmp_path):
    source = tmp_path / "study.toml"
    source.write_text(ff.load(finished).provenance["study"], "utf-8")
    assert_is_the_released_study(ff.Study.from_toml(source).run(progress=False))


def test_more_replicates_extend_the_file(finished):
    larger = cases.study().replace(replicates=30)
    extended = larger.run(finished, progress=False).estimate
    assert_array_equal(extended[..., :24], ESTIMATE)
    assert_allclose(extended, larger.run(progress=False).estimate, 0, ROUNDING)


def test_the_pieces_are_counted(half_done):
    status = ff.status(half_done)
    assert [status.done, status.total, status.unfinished_shards] == STUDY["progress"]
    assert 0 < status.done < status.total
    assert not status.damaged


@pytest.mark.parametrize("by_shard", [False, True])
def test_the_pieces_resume_to_the_whole_study(half_done, by_shard):
    if by_shard:
        cases.study().run_shard(half_done, 1, 2, progress=False)
        results = ff.merge(half_done)
    else:
        results = cases.study().run(half_done, progress=False)
    assert_is_the_released_study(results)
    scenarios, replicates = np.nonzero(STUDY["in pieces"])
    stored = np.s_[scenarios, :, :, replicates]
    assert_array_equal(results.estimate[stored], ESTIMATE[stored])
