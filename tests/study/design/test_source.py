"""Parameters that each replicate draws: their series, and their truth."""

import numpy as np
import pytest
from scipy import stats

import fastfarima as ff
from fastfarima._compute.parallel import Workspace
from fastfarima._processes import drawn


def uniform(low, high):
    return {"uniform": [low, high]}


def random_model(seed):
    rng = np.random.default_rng(seed)

    def maybe(low, high):
        choices = {"choice": [0.0 if low < 0 < high else low / 2 + high / 2, 0.9 * high]}
        return [uniform(low, high), float(rng.uniform(low, high)), choices][rng.integers(3)]

    add = [{"kind": "outliers", "rate": maybe(0, 0.1), "scale": maybe(1, 5)}][: rng.integers(2)]
    common = {"add": add, "integrate": int(rng.integers(2))}
    if seed % 6 == 0:
        return {"process": "fgn", "H": uniform(0, 1), "scale": maybe(1, 9)} | common
    if seed % 6 == 1:
        return {"process": "arfima", "d": uniform(-0.7, 0.5), "exact": True} | common
    laws = [
        {"law": "normal", "scale": maybe(1, 2)},
        {"law": "stable", "alpha": maybe(1.05, 2), "beta": maybe(-1, 1)},
        {"law": "student_t", "df": maybe(1.2, 6)},
        stats.gamma(2),
    ]
    return common | {
        "process": "arfima",
        "d": uniform(-1.2, 0.6),
        "ar": [maybe(-0.45, 0.45) for _ in range(rng.integers(3))],
        "ma": [maybe(-1, 1) for _ in range(rng.integers(3))],
        "noise": laws[seed % 6 - 2],
        "presample": bool(rng.random() < 0.8),
    }


def block_of(study, first, rows):
    design = study._design
    source = design.source(design.scenarios[0], design.lengths[-1:])
    return source.block(first, rows, Workspace())


@pytest.mark.parametrize("seed", range(24))
def test_a_block_holds_the_series_and_truths_of_each_rows_own_model(seed, monkeypatch):
    n = [2, 37, 100, 700][seed // 6]
    study = ff.Study(models=random_model(seed), n=n, seed=seed, skip_invalid=True)
    block = block_of(study, 0, 20)
    assert block.draws.has_arrays
    assert np.array_equal(block.x[13:18], block_of(study, 13, 5).x)
    monkeypatch.setattr(drawn, "can_fill", lambda *_: False)
    singly = block_of(study, 0, 20)
    size = abs(singly.x).max(axis=1, keepdims=True)
    np.testing.assert_allclose(block.x / size, singly.x / size, rtol=0, atol=1e-8)
    own = singly.draws.scenarios(singly.values)
    assert not any(each.instability for each in own)
    for name in ("d", "H", "ar1", "ma2", "mean"):
        expected = [each.truth(name) for each in own]
        np.testing.assert_allclose(np.broadcast_to(block.truth(name), 20), expected, atol=1e-13)


@pytest.mark.parametrize(("alpha", "inverse"), [(2, 0.5), (1.6, 0.625), (1.25, 0.8)])
def test_a_truth_that_is_a_draw_plus_a_round_number_has_no_rounding_of_its_own(alpha, inverse):
    rng = np.random.default_rng(0)
    model = {"process": "arfima", "noise": {"law": "stable", "alpha": alpha}}
    for low, high in np.sort(rng.uniform(-0.45, 1 - inverse, (30, 2))).tolist():
        block = block_of(ff.Study(models=model | {"d": uniform(low, high)}, n=37), 0, 20)
        (d,) = block.values.values()
        assert block.truth("d").tolist() == d.tolist()
        assert block.truth("H").tolist() == (d + inverse).tolist()


def test_each_replicate_is_scored_against_its_own_truth(tmp_path):
    model = {"process": "fgn", "H": uniform(0.05, 0.95)}
    study = ff.Study(models=model, estimators="whittle_fgn", n=[100, 400], replicates=500)
    for index in range(2):
        study.run_shard(tmp_path / "out.h5", index, 2, progress=False)
    results = ff.merge(tmp_path / "out.h5")
    frame = results.to_frame().query("n == 400")
    assert stats.kstest(frame["truth"], stats.uniform(0.05, 0.9).cdf).pvalue > 0.001
    errors = frame["estimate"] - frame["truth"]
    row = results.summary().iloc[1]
    assert row["rmse"] == pytest.approx(np.sqrt((errors**2).mean()))
    assert row["rmse"] < 0.2 * frame["truth"].std()
    assert abs(row["coverage"] - 0.95) < 4 * row["coverage_mcse"]
    again = ff.estimate(results.trajectory(0, 321), "whittle_fgn").H
    assert again == pytest.approx(frame["estimate"].iloc[321])


def test_a_users_process_gets_the_draws_and_may_state_its_truth_by_them():
    def level(n, rng, mean, k):
        assert type(k) is int
        return mean + rng.normal(size=n) * 1e-9

    model = {"process": level, "mean": uniform(0, 1), "k": {"choice": [1, 2]}}
    study = ff.Study(models=model | {"truth": {"mean": "mean"}}, estimators="mean", n=9)
    frame = study.run(progress=False).to_frame()
    np.testing.assert_allclose(frame["estimate"], frame["truth"], atol=1e-8)
    assert frame["truth"].nunique() == 1000


def test_the_bounds_of_a_draw_may_depend_on_n():
    trend = {"kind": "trend", "rise": uniform("n", "n + 1")}
    study = ff.Study(models={"process": "arfima", "add": trend}, estimators="mean", n=[100, 400])
    means = study.run(progress=False).summary()["mean"]
    np.testing.assert_allclose(means, [50.25, 200.25], atol=0.03)
