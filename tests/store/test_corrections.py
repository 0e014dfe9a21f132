"""Estimates of a method since corrected are kept, marked, and computed again on request."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastfarima as ff
from fastfarima._store.corrections import find_outdated
from fastfarima._store.layout import StoredRange
from tests.store import made_up, released

QUIET = {"progress": False}
MIXED = "outdated estimates of arma: .*another rule.*marked with §.*recompute"
STORED = pytest.mark.parametrize("stored", [released.result, released.pieces])


def outdated_cells(results):
    summary = results.summary()
    marked = summary[summary["outdated"] != ""][["scenario", "n", "estimator"]]
    return marked.drop_duplicates().to_numpy().tolist()


@STORED
def test_it_resumes_and_only_the_cell_with_old_estimates_is_marked(stored, tmp_path):
    path = stored("optima", tmp_path)
    grown = released.optima().replace(
        models=[ff.FGN(0.7), ff.ARFIMA(0.4)], n=[64, 100], replicates=10
    )
    with pytest.warns(ff.FastfarimaWarning, match=MIXED):
        results = grown.run(path, **QUIET)
    old = ff.load(released.FOLDER / "optima.h5").estimate
    assert_array_equal(results.estimate[1, 1, :, :4], old[0, 0, :, :4])
    assert outdated_cells(results) == outdated_cells(ff.load(path)) == [[1, 100, "arma"]]
    relabelled = grown.replace(estimators=[{"method": "whittle", "p": 1, "label": "new"}, "gph"])
    assert outdated_cells(relabelled.run(path, **QUIET)) == [[1, 100, "new"]]


def test_the_mark_is_in_every_output(tmp_path, cli):
    path = released.result("optima", tmp_path)
    results = ff.load(path)
    assert "outdated estimates of arma: an earlier release" in repr(ff.status(path))
    assert re.search("arma[†‡]*§", results.table())
    assert "--recompute" in cli("run", write_study(results, tmp_path), "-o", path, "--no-plots")[1]
    assert r"\S}$" in results.table("rmse", rows="n", format="latex")
    assert "§" in results.table("rmse", rows="n", format="csv")
    assert "another rule" in results.table("rmse", format="csv")
    assert results.ranking().query("estimator == 'arma'")["marks"].str.contains("§").all()
    assert results.to_frame().groupby("estimator")["outdated"].all().to_dict() == {
        "arma": True,
        "gph": False,
    }
    for kind in ("box", "ranking", "density"):
        assert "§" in results.figure(kind).get_supxlabel()
    assert "since corrected (§)" in results.report(tmp_path / "out.html").read_text("utf-8")
    with pytest.warns(ff.DataWarning, match="unmarked cells are outdated"):
        results.table("rmse", rows="n", marks=False)


def write_study(results, folder):
    (folder / "study.toml").write_text(results.provenance["study"], "utf-8")
    return folder / "study.toml"


@STORED
def test_the_flag_computes_them_again(stored, tmp_path):
    path = stored("optima", tmp_path)
    results = released.optima().run(path, recompute=True, **QUIET)
    fresh = released.optima().run(**QUIET).estimate
    assert_array_equal(results.estimate[:, :, 1], fresh[:, :, 1])
    assert_allclose(results.estimate, fresh, atol=1e-9)
    assert not outdated_cells(results)
    assert list(tmp_path.iterdir()) == [path]


def test_shards_replace_them_bit_by_bit_and_touch_nothing_else(tmp_path):
    path = released.result("errors", tmp_path)
    old, fresh = ff.load(path).stderr[0, 0], released.errors().run(**QUIET).stderr[0, 0]
    assert (fresh[1] > old[1]).all()
    released.errors().run_shard(path, 1, 2, recompute=True, **QUIET)
    half = ff.merge(path)
    assert_array_equal(half.stderr[0, 0], [old[0], [*old[1, :3], *fresh[1, 3:]]])
    assert outdated_cells(half) == [[0, 64, "local_whittle"]]
    assert half.to_frame()["outdated"].tolist() == [False] * 6 + [True] * 3 + [False] * 3
    released.errors().run_shard(path, 0, 2, recompute=True, **QUIET)
    assert not ff.status(path).merged
    whole = ff.merge(path)
    assert_array_equal(whole.stderr[0, 0], [old[0], fresh[1]])
    assert not outdated_cells(whole)


@pytest.mark.parametrize(("stored", "left"), [(released.result, 6), (released.pieces, 9)])
def test_wrongly_simulated_series_are_replaced_and_the_others_kept(stored, left, tmp_path, capsys):
    path = stored("tails", tmp_path)
    results = released.tails().run(path, recompute=True)
    assert f"tails: {left} paths in" in capsys.readouterr().err
    assert_allclose(results.estimate, released.tails().run(**QUIET).estimate, atol=1e-9)
    assert not outdated_cells(results)
    assert np.isfinite(results.trajectory(0, 0)).all()


@pytest.mark.parametrize("method", ["whittle", "mle", "m_estimator"])
@pytest.mark.parametrize(("p", "q", "count"), [(0, 0, 0), (1, 0, 1), (0, 1, 1)])
def test_any_arma_term_outdates_an_estimate_of_format_2(method, p, q, count):
    layout = made_up.layout_of([made_up.column(method)], [{}], 4)
    layout.estimators[0]["identity"] = {"method": method, "p": p, "q": q}
    stored = [StoredRange(0, 0, 4, None)]
    assert len(find_outdated(layout, 2, stored)) == count
    assert not find_outdated(layout, 3, stored)
