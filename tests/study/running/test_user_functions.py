import numba
import numpy as np
import pytest

import fastfarima as ff

BASE = {"models": ff.ARFIMA(d=0.2), "n": [40, 80], "replicates": 100}


def spread(x, power=1):
    return x.std() ** power


def spreads(x):
    return x.std(axis=1)


@numba.njit(nogil=True)
def compiled_spread(x):
    return x.std()


def fussy(x):
    if x[0] > 1:
        raise ArithmeticError("too <large>")
    return x[0]


def fussy_batch(x):
    return [fussy(row) for row in x]


def walk(n, rng, d):
    return rng.normal(size=n).cumsum()


def walks(n, paths, rng):
    return rng.normal(size=(paths, n)).cumsum(axis=1)


def run(**study):
    return ff.Study(**BASE | study).run(progress=False)


def test_plain_batch_and_numba_functions_see_the_same_series():
    entries = [spread, {"method": spreads, "batch": True}, compiled_spread]
    results = run(estimators=[*entries, {"method": spread, "power": 2}])
    expected = np.array([results.trajectory(0, r)[:40].std() for r in range(100)])
    np.testing.assert_allclose(results.estimate[0, 0], [*[expected] * 3, expected**2], rtol=1e-13)
    assert results.columns[3] == ("spread(power=2)", "d")


@pytest.mark.parametrize("entry", [fussy, {"method": fussy_batch, "batch": True}])
def test_a_function_that_raises_fails_that_replicate_only(entry):
    results = run(estimators=[entry, "msd"], n=40)
    culprits = [r for r in range(100) if results.trajectory(0, r)[0] > 1]
    assert results.failures()["replicate"].tolist() == culprits != []
    assert set(results.failures()["message"]) == {"ArithmeticError: too <large>"}
    assert results.summary()["failed"].tolist() == [len(culprits), 0]
    assert np.flatnonzero(np.isnan(results.estimate[0, 0, 0])).tolist() == culprits


def test_a_function_cannot_spoil_the_series_for_the_others():
    def vandal(x):
        x[:] = 0
        return 1.0

    alone, after = (run(estimators=first + ["msd"]).estimate[:, :, -1] for first in ([], [vandal]))
    assert np.array_equal(alone, after)


def test_a_function_may_give_several_parameters_with_standard_errors():
    def ends(path):
        return {"mean": path[-1] / (path.size - 1), "H": 0.7}, [(path.size - 1) ** -0.5, 1.0]

    entry = {"method": ends, "parameters": ["mean", "H"], "stderr": True, "kind": "path"}
    results = run(estimators=[entry, "mean"], models=ff.ARFIMA(), replicates=2000)
    np.testing.assert_allclose(results.estimate[0, :, 0], results.estimate[0, :, 2], atol=1e-14)
    row = results.summary().iloc[0]
    assert abs(row["coverage"] - 0.95) < 4 * row["coverage_mcse"]


@pytest.mark.parametrize(
    "model", [{"process": walk, "d": 1.0}, {"process": walks, "batch": True, "truth": {"d": 1.0}}]
)
def test_a_process_of_ones_own_is_reproducible(model, tmp_path):
    study = ff.Study(**BASE | {"models": model, "estimators": [spread]})
    whole = study.run(threads=1, progress=False)
    for index in range(3):
        study.run_shard(tmp_path / "out.h5", index, 3, threads=2, progress=False)
    loaded = ff.merge(tmp_path / "out.h5")
    assert np.array_equal(loaded.estimate, whole.estimate)
    assert len(set(loaded.estimate.ravel())) == 200
    assert loaded.truth.item() == 1.0
    x = loaded.trajectory(0, 77, functions={"walk": walk, "walks": walks})
    assert x.std() == loaded.estimate[0, 1, 0, 77]


def test_series_that_cannot_be_used_are_counted_and_never_redrawn():
    def flaky(n, rng):
        kind = rng.integers(4)
        return [np.ones(n), np.full(n, np.inf), rng.normal(size=n)][kind]

    failures = run(models=flaky, estimators="msd", n=40).failures()
    assert set(failures["message"]) == {
        "the series is constant",
        "the series is not finite",
        "in the process, IndexError: list index out of range",
    }


def test_an_edited_function_is_another_study(tmp_path):
    def study(function):
        return ff.Study(**BASE, estimators=[{"method": function, "label": "mine"}])

    study(spread).run(tmp_path / "out.h5", progress=False)
    with pytest.raises(ff.InputError, match="its estimator mine is.*--fresh"):
        study(fussy).run(tmp_path / "out.h5", progress=False)


def test_a_function_that_cannot_take_its_options_is_refused_at_once():
    with pytest.raises(ff.InputError, match="did you mean 'power'"):
        ff.Study(**BASE, estimators=[{"method": spread, "powr": 2}])
