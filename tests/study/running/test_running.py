"""Threads, shards and resuming: the same bits, and nothing lost."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastfarima as ff
from fastfarima._store import layout
from fastfarima._store.merge import merge
from fastfarima._study.design import design
from tests import commands
from tests.commands import stored_bits, work_pieces

QUIET = {"progress": False}


def paths_computed(capsys):
    return int(capsys.readouterr().err.splitlines()[-1].split()[1].replace(",", ""))


def test_estimates_are_those_of_the_regenerated_trajectories(mixed):
    results = mixed.replace(replicates=70).run(**QUIET)
    for scenario, replicate in [(0, 0), (2, 69)]:
        x = results.trajectory(scenario, replicate)
        for k, n in enumerate(mixed.n):
            expected = [ff.estimate(x[:n], method).d for method in ("msd", "rs")]
            assert results.estimate[scenario, k, :2, replicate].tolist() == expected


def test_threads_and_executors_give_the_same_bits(mixed, mixed_bits, tmp_path):
    assert stored_bits(mixed.run(tmp_path / "a.h5", threads=2, **QUIET).path) == mixed_bits
    with ThreadPoolExecutor(3) as pool:
        assert stored_bits(mixed.run(tmp_path / "b.h5", executor=pool, **QUIET).path) == mixed_bits
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.h5", "b.h5"]
    assert mixed.replace(seed=8).run(**QUIET).estimate.tobytes() != mixed_bits


def test_ten_replicates_are_the_first_ten_of_a_thousand(mixed):
    few, many = (mixed.replace(replicates=count).run(**QUIET).estimate for count in (10, 1000))
    assert few.tobytes() == many[..., :10].tobytes()


def test_seven_shards_in_any_order_give_the_same_bits(mixed, mixed_bits, tmp_path):
    path = tmp_path / "out.h5"
    for index in (5, 0, 6, 3):
        mixed.run_shard(path, index, 7, **QUIET)
    status = ff.status(path)
    assert (status.unfinished_shards, status.shard_list) == ([1, 2, 4], "1-2,4")
    with pytest.raises(ff.InputError, match="scenario 0 lacks replicates 48-143.*of 7: 1-2,4"):
        ff.merge(path)
    for index in (4, 1, 2):
        mixed.run_shard(path, index, 7, **QUIET)
    assert stored_bits(ff.merge(path).path) == mixed_bits
    assert ff.status(path).merged
    assert list(tmp_path.iterdir()) == [path]


@given(st.integers(1, 500), st.integers(1, 40), st.integers(1, 9))
def test_shards_cover_every_replicate_once_and_evenly(replicates, count, scenarios):
    shares = [
        [layout.shard_share(0, replicates, scenario, k, count) for k in range(count)]
        for scenario in range(scenarios)
    ]
    for own in shares:
        taken = sorted(r for spans in own for span in spans for r in range(*span))
        assert taken == list(range(replicates))
    sizes = np.array([[layout.size(spans) for spans in own] for own in shares])
    assert np.ptp(sizes, axis=1).max() <= 1
    assert np.ptp(sizes.sum(axis=0)) <= 1


def test_a_partial_result_is_marked_and_can_be_completed(mixed, mixed_bits, tmp_path, capsys):
    path = tmp_path / "out.h5"
    mixed.run_shard(path, 1, 3, **QUIET)
    partial = ff.merge(path, partial=True)
    assert partial.partial
    assert "PARTIAL" in partial.table()
    assert set(partial.summary()["replicates"]) == {111}
    assert work_pieces(path)
    assert not mixed.run(path).partial
    assert paths_computed(capsys) == 3 * 222
    assert stored_bits(path) == mixed_bits


def test_more_replicates_compute_only_the_new_ones(mixed, mixed_bits, tmp_path, capsys):
    path = tmp_path / "out.h5"
    mixed.replace(replicates=300).run(path, **QUIET)
    mixed.run(path)
    assert paths_computed(capsys) == 3 * 33
    written = path.read_bytes()
    assert mixed.replace(replicates=5).run(path).replicates == 333
    assert capsys.readouterr().err == ""
    assert (path.read_bytes(), stored_bits(path)) == (written, mixed_bits)


@pytest.mark.parametrize("merged", [False, True])
@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"seed": 8}, "its seed is 7, not 8"),
        ({"n": [100, 200]}, "its n is"),
        ({"estimators": ["msd"]}, "its list of estimators"),
        ({"models": [ff.FGN(0.7)] * 3}, "its scenario 0"),
        ({}, "its random stream version is 1, not 2"),
    ],
)
def test_another_study_is_refused_and_left_alone(
    mixed, tmp_path, monkeypatch, changes, named, merged
):
    study, path = mixed.replace(replicates=4), tmp_path / "out.h5"
    study.run(path, **QUIET) if merged else study.run_shard(path, 0, 2, **QUIET)
    before = {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}
    if not changes:
        monkeypatch.setattr(design, "STREAM_VERSION", 2)
    with pytest.raises(ff.InputError, match=named):
        study.replace(**changes).run(path, **QUIET)
    assert {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()} == before


def test_a_file_that_is_no_result_is_not_overwritten(mixed, tmp_path):
    path = tmp_path / "notes.h5"
    path.write_text("precious")
    with pytest.raises(ff.InputError, match="not a fastfarima result"):
        mixed.run(path, **QUIET)
    assert path.read_text() == "precious"


@pytest.mark.parametrize(
    "damage",
    [
        lambda raw: raw[:-9] + bytes([raw[-9] ^ 1]) + raw[-8:],
        lambda raw: raw[:30] + bytes([raw[30] ^ 1]) + raw[31:],
        lambda raw: raw[: len(raw) // 2],
        lambda raw: b"",
    ],
)
def test_a_damaged_piece_is_computed_again(mixed, mixed_bits, tmp_path, damage, capsys):
    path = tmp_path / "out.h5"
    for index in (0, 1):
        mixed.run_shard(path, index, 2, **QUIET)
    piece = work_pieces(path)[0]
    piece.write_bytes(damage(piece.read_bytes()))
    assert ff.status(path).damaged == [piece]
    mixed.run(path)
    assert f"{piece.name} is damaged" in capsys.readouterr().err
    assert stored_bits(path) == mixed_bits


def test_two_jobs_given_the_same_shard_do_no_harm(mixed, mixed_bits, tmp_path):
    path, elsewhere = tmp_path / "out.h5", tmp_path / "twin.h5"
    with ThreadPoolExecutor(3) as jobs:
        list(jobs.map(lambda index: mixed.run_shard(path, index, 2, **QUIET), [0, 0, 1]))
    mixed.run_shard(elsewhere, 0, 2, **QUIET)  # a twin that saw nothing of the first job's work
    for piece in work_pieces(elsewhere):
        shutil.copy(piece, f"{path}.parts")
    assert ff.status(path).done == 999
    assert stored_bits(ff.merge(path).path) == mixed_bits


def test_two_jobs_given_the_whole_study_both_finish(mixed, mixed_bits, tmp_path):
    with ThreadPoolExecutor(2) as jobs:
        both = list(jobs.map(lambda _: mixed.run(tmp_path / "out.h5", **QUIET), range(2)))
    assert [stored_bits(results.path) for results in both] == [mixed_bits] * 2


def test_a_target_error_adds_replicates_until_it_is_met():
    study = ff.Study(models=ff.FGN(0.7), estimators="msd", n=200, replicates=50)
    results = study.run(target_mcse=0.002, **QUIET)
    assert 0.0015 < results.summary()["bias_mcse"].item() <= 0.002
    assert results.estimate[..., :50].tobytes() == study.run(**QUIET).estimate.tobytes()


def test_a_dry_run_foretells_the_size_of_the_file(mixed, tmp_path):
    study = mixed.replace(replicates=3000)
    cost = study.dry_run(threads=2, shards=4)
    assert (cost.paths, cost.seconds) == (9000, cost.core_seconds / 8)
    size = study.run(tmp_path / "out.h5", **QUIET).path.stat().st_size
    assert cost.disk == pytest.approx(size, rel=0.1)


def test_merges_that_remove_each_others_drafts_do_so_only_once(mixed, mixed_bits, tmp_path):
    path = tmp_path / "out.h5"
    mixed.run_shard(path, 0, 1, **QUIET)
    rival = tmp_path / "out.h5.parts" / f"{mixed._design.layout.digest}-merge.rival.tmp"
    seen = []

    def rival_merge():
        if not seen:
            for draft in rival.parent.glob("*-merge*"):
                draft.unlink()
            rival.touch()
        seen.append(rival.exists())

    assert stored_bits(merge(path, checkpoint=rival_merge).path) == mixed_bits
    assert all(seen)


def test_a_notebook_without_widgets_gets_a_bar_of_text_and_no_warning():
    program = """
import sys, types
import fastfarima as ff

study = ff.Study(models=ff.FGN(0.7), estimators="msd", n=100, replicates=20)
shell = types.SimpleNamespace(config={"IPKernelApp": {}})
sys.modules["ipykernel"] = sys.modules["ipykernel.zmqshell"] = types.SimpleNamespace()
sys.modules["IPython"] = types.SimpleNamespace(get_ipython=lambda: shell)
sys.modules["ipywidgets"] = None
study.run()
"""
    done = commands.run([sys.executable, "-c", program])
    assert done.returncode == 0, done.stderr
    assert "100%|" in done.stderr
    assert "Warning" not in done.stderr
