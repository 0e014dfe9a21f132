"""Pooled rows, and summaries of more than a thread holds at once."""

import numpy as np
import pandas as pd
import pytest

import fastfarima as ff
from fastfarima._results import cells, measures
from tests import toy_studies as toy


def rounded(x):
    return x.mean(axis=1).round(1)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    estimators = [
        toy.MEAN | {"offset": [0.0, 0.1]},
        toy.FRAGILE,
        {"method": rounded, "batch": True},
    ]
    path = tmp_path_factory.mktemp("pooling") / "out.h5"
    return toy.run(estimators, toy.models([0.0, 0.5, 2.0]), path=path)


@pytest.mark.parametrize(
    ("pool", "kept"),
    [
        ("d", ["n", "estimator"]),
        ("scenario", ["n", "estimator"]),
        (["d", "n"], ["estimator"]),
        ("offset", ["scenario", "n", "method"]),
    ],
)
def test_pooled_rows_match_pandas(results, pool, kept):
    groups = results.to_frame().groupby(kept, sort=False)
    errors = groups["error"]
    expected = {
        "replicates": errors.size(),
        "failed": errors.size() - errors.count(),
        "bias": errors.mean(),
        "sd": errors.std(),
        "mse": errors.agg(lambda own: (own**2).mean()),
        "mae": errors.agg(lambda own: own.abs().mean()),
        "median_error": errors.median(),
        "q01": groups["estimate"].quantile(0.01),
        "error_q97.5": errors.quantile(0.975),
    }
    summary = results.summary(pool=pool, quantiles=[0.01, 0.975])
    for name, values in expected.items():
        np.testing.assert_allclose(summary[name], values, atol=1e-12, err_msg=name)


def test_where_chooses_the_cells_before_they_are_pooled(results):
    row = results.summary(pool="d", where={"d": [0.0, 2.0], "n": 8}).iloc[0]
    assert row["bias"] == pytest.approx(results.estimate[::2, 0, 0].mean() - 1)
    assert np.isnan(row["truth"])


def test_small_pieces_give_the_same_summary_and_boxes(results, monkeypatch):
    def everything():
        fresh = ff.load(results.path)
        lines = fresh.figure("box", pool="d", where={"n": 8}).axes[0].lines[:5]
        return fresh.summary(pool="d"), np.concatenate([line.get_ydata() for line in lines])

    whole, whole_boxes = everything()
    monkeypatch.setattr(cells, "_LONGEST_SPAN", 70)
    monkeypatch.setattr(cells, "_MOST_SORTED", 100)
    monkeypatch.setattr(cells, "_PIVOTS", 8)
    for module in (cells, measures):
        monkeypatch.setattr(module, "PIECE", 150)
    monkeypatch.setattr(cells, "thread_count", lambda _: 1)
    one_thread, pieced_boxes = everything()
    errors = whole.filter(like="_mcse").columns  # squared, since a root magnifies rounding at 0
    np.testing.assert_allclose(one_thread[errors] ** 2, whole[errors] ** 2, 1e-9, 1e-15)
    pd.testing.assert_frame_equal(*(t.drop(columns=errors) for t in (one_thread, whole)), rtol=1e-9)
    np.testing.assert_allclose(pieced_boxes, whole_boxes)
    monkeypatch.setattr(cells, "thread_count", lambda _: 3)
    pd.testing.assert_frame_equal(everything()[0], one_thread, check_exact=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pool": "dd"}, "did you mean 'd'"),
        ({"level": 90}, r"level must be in \(0, 1\)"),
        ({"quantiles": [1.5]}, "each quantile"),
        ({"where": {"n": 9}}, r"n is never 9 \(it is 8, 32\)"),
        ({"where": "n=8"}, "must map names to values"),
        ({"null": {"d": 0}}, "has no test"),
        ({"reference": "man"}, "unknown reference"),
    ],
)
def test_a_mistake_is_named(results, options, message):
    with pytest.raises(ff.InputError, match=message):
        results.summary(**options)
