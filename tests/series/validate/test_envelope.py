"""The MSD envelope."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastfarima as ff
from tests import naive
from tests.statistics import Z, mean_score


def test_the_msd_envelope_holds_the_right_model_only():
    x = ff.ARFIMA(0.3).simulate(2000, rng=1)
    right, wrong = (ff.msd_envelope(ff.fit(x, (0, 0), d=d), replicates=199) for d in (None, 0))
    assert_allclose(right.observed, naive.msd(naive.path_of(x - x.mean()), right.lags))
    assert right.inside > 0.8 > 0.2 > wrong.inside
    assert right.p_value > 0.05 > wrong.p_value


def test_a_given_model_has_the_msd_of_theory_with_or_without_data():
    lags = np.array([1, 4, 16])
    alone = ff.msd_envelope([ff.FGN(0.3)] * 2, lags, n=1000, replicates=99)
    assert_allclose(alone.median, 2 * lags**0.6, rtol=0.05)
    assert np.isnan(alone.p_value)
    track = ff.Track(ff.to_path(ff.FGN(0.3).simulate(1000, 2, rng=1)).T)
    right, wrong = (ff.msd_envelope(ff.FGN(H), data=track, replicates=99) for H in (0.3, 0.4))
    assert right.p_value > 0.05 > wrong.p_value


@pytest.mark.parametrize(
    ("first", "options", "message"),
    [
        (ff.FGN(0.3), {}, "either the series as data, or its length"),
        ([ff.FGN(0.3)] * 2, {"data": np.eye(3, 50)}, "a model for each"),
        (np.arange(50.0), {}, "the result of fit, or a model"),
    ],
)
def test_a_mistake_is_named(first, options, message):
    with pytest.raises(ff.InputError, match=message):
        ff.msd_envelope(first, **options)


@pytest.mark.parametrize(
    ("model", "order"), [(ff.ARFIMA(0.2, ar=[-0.5]), (1, 0)), (ff.ARFIMA(0.2, ma=[0.5]), (0, 1))]
)
def test_the_p_value_allows_for_the_fitted_terms(model, order):
    """A fit draws the model's MSD to the data's, which would push the p-values towards 1."""
    p_values = [
        ff.msd_envelope(ff.fit(x, order), replicates=199, rng=seed, threads=1).p_value
        for seed, x in enumerate(model.simulate(300, 60, rng=1))
    ]
    assert mean_score(p_values, 0.5) < Z
