import re

import numpy as np
import pytest

import fastfarima as ff
from fastfarima._processes.contamination import build_steps
from tests.statistics import Z, characteristic_score, mean_score, rate_score, stable_characteristic

MODEL = ff.ARFIMA(0.3)
N = 200
PATHS = 300


def spoilt(*steps, **options):
    return MODEL.simulate(N, PATHS, rng=5, add=list(steps), **{"threads": 1} | options)


def added(*steps):
    return spoilt(*steps) - spoilt()


def test_noise_is_white_with_its_scale_and_unrelated_to_the_series():
    noise = added({"kind": "noise", "scale": 0.5})
    assert mean_score(noise.ravel() ** 2, 0.25) < Z
    assert mean_score(noise.ravel() ** 2, 0.5) > Z
    assert mean_score((noise[:, 1:] * noise[:, :-1]).ravel(), 0) < Z
    assert mean_score((noise * spoilt()).ravel(), 0) < Z


@pytest.mark.parametrize(
    "law", [{"law": ff.Stable(1.5)}, {"law": "stable", "alpha": 1.5}], ids=["object", "beside"]
)
def test_noise_takes_any_law(law):
    noise = added({"kind": "noise", "scale": 0.5} | law).ravel()
    assert characteristic_score(noise, stable_characteristic(1.5, scale=0.5)) < Z
    assert characteristic_score(noise, stable_characteristic(2.0, scale=0.5)) > Z


def test_noise_of_a_positive_law_leaves_the_mean_alone():
    assert mean_score(added({"kind": "noise", "scale": 2, "law": "exponential"}).ravel(), 0) < Z


@pytest.mark.parametrize(("d", "seen"), [(-0.3, 0.0), (0.0, 0.0), (0.3, 0.3)])
def test_added_noise_fills_a_zero_of_the_spectrum_and_leaves_a_pole(d, seen):
    [step] = build_steps({"kind": "noise", "scale": 1})
    traits = step.observed(ff.ARFIMA(d)._traits)
    assert traits.d == seen
    assert traits.independent == (d == 0)


def test_localization_error_does_not_add_up_along_the_path():
    steps = added({"kind": "localization", "scale": 0.5})
    assert mean_score(steps[:, 0] ** 2, 0.5) < Z
    assert mean_score(steps.sum(axis=1) ** 2, 0.5) < Z
    assert mean_score((steps[:, 1:] * steps[:, :-1]).mean(axis=1), -0.25) < Z


def test_outliers_have_their_rate_and_size():
    outliers = added({"kind": "outliers", "rate": 0.05, "scale": 10})
    assert rate_score(outliers != 0, 0.05) < Z
    assert rate_score(outliers != 0, 0.06) > Z
    assert mean_score(outliers[outliers != 0] ** 2, 100) < Z


@pytest.mark.parametrize("count", [1, 4, N - 1])
def test_level_shifts_last_and_are_as_many_as_asked(count):
    level = added({"kind": "level_shifts", "count": count, "scale": 2})
    jumps = np.diff(level)
    shifted = abs(jumps) > 1e-10
    assert (level[:, 0] == 0).all()
    assert (shifted.sum(axis=1) == count).all()
    assert mean_score(jumps[shifted] ** 2, 4) < Z
    assert mean_score(np.nonzero(shifted)[1], (N - 2) / 2) < Z


def test_level_shifts_on_average_have_a_chance_at_each_step():
    level = added({"kind": "level_shifts", "count": 10, "on_average": True})
    shifted = abs(np.diff(level)) > 1e-10
    assert rate_score(shifted, 10 / N) < Z
    assert shifted.sum(axis=1).std() > 2


def test_a_trend_rises_by_as_much_as_asked():
    np.testing.assert_allclose(added({"kind": "trend", "rise": -3})[7], np.linspace(0, -3, N))


def test_gaps_leave_the_other_values():
    x = spoilt({"kind": "gaps", "rate": 0.2})
    missing = np.isnan(x)
    assert rate_score(missing, 0.2) < Z
    assert np.array_equal(x[~missing], spoilt()[~missing])


def test_shuffling_keeps_the_values_and_gives_each_path_its_own_order():
    x = spoilt("shuffle")
    clean = spoilt()
    assert np.array_equal(np.sort(x), np.sort(clean))
    assert mean_score(np.argmax(x == clean[:, :1], axis=1), (N - 1) / 2) < Z


def test_sizes_are_paired_and_steps_come_in_order():
    small = {"kind": "noise", "scale": 1}
    np.testing.assert_allclose(added(small | {"scale": 3}), 3 * added(small), atol=1e-12)
    trend = {"kind": "trend", "rise": 1}
    np.testing.assert_allclose(spoilt("shuffle", trend), spoilt("shuffle") + np.linspace(0, 1, N))
    assert not np.allclose(spoilt(trend, "shuffle"), spoilt("shuffle", trend))
    assert mean_score(added(small, small).ravel() ** 2, 2) < Z  # and not 4


def test_a_path_depends_on_neither_the_threads_nor_the_other_paths():
    steps = [{"kind": "level_shifts", "count": 2}, {"kind": "outliers", "rate": 0.1, "scale": 3}]
    assert np.array_equal(spoilt(*steps), spoilt(*steps, threads=2))
    assert np.array_equal(spoilt(*steps)[0], MODEL.simulate(N, rng=5, add=steps))


@pytest.mark.parametrize(
    "model", [ff.FGN(0.3), ff.LFSN(0.7, 1.8, mesh=2), ff.RegimeSwitching([0, 1], [0.9, 0.9])]
)
def test_every_process_is_summed_first_and_contaminated_then(model):
    x = model.simulate(5, rng=1, integrate=2, add={"kind": "trend", "rise": 4})
    np.testing.assert_allclose(x, model.simulate(5, rng=1).cumsum().cumsum() + np.arange(5))


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"kind": "outlier"}, "did you mean 'outliers'"),
        ({"scale": 1}, "must name its kind"),
        ({"kind": "noise"}, "noise needs a value for 'scale'"),
        ({"kind": "noise", "scale": -1}, "kind 'noise': scale must be in [0, inf)"),
        ({"kind": "trend", "slope": 1}, "unknown trend key 'slope'"),
        ({"kind": "gaps", "rate": 1}, "rate must be in [0, 1)"),
        ({"kind": "level_shifts", "count": N}, "has room for 199 level shifts"),
    ],
)
def test_a_wrong_step_is_named(step, message):
    with pytest.raises(ff.InputError, match=re.escape(message)):
        spoilt(step)
