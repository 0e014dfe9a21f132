"""The criterion by quadrature has the minimum of the criterion by filtering."""

import contextlib

import numpy as np
import pytest

import fastfarima as ff
from fastfarima._compute.parallel import Workspace
from fastfarima._estimators.spectral.local_whittle import ExactCriterion
from tests import naive

NOISE = ff.Stable(1.5).sample(600, rng=1)
SERIES = {
    "white": NOISE,
    "overdifferenced": np.diff(NOISE, prepend=0),
    "summed twice": NOISE.cumsum().cumsum(),
    "a trend": NOISE + np.arange(600),
    "a spike at the end": np.append(NOISE[:-1], 1e4),
    "half integrated": ff.fracdiff(NOISE, -0.5, center="none"),
}


@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize(("n", "m"), [(17, 4), (64, 31), (600, 64)])
def test_it_finds_the_minimum(name, n, m):
    x = SERIES[name][-n:]
    best = naive.argmin(lambda d: naive.exact_local_whittle_criterion(x, d, m), -2.2, 3.1)
    is_inside = -2.199 < best < 3.099
    with contextlib.nullcontext() if is_inside else pytest.warns(ff.BoundaryWarning, match="edge"):
        found = ff.estimate(x, "exact_local_whittle", m=m, center="none", bounds=(-2.2, 3.1)).d
    assert found == pytest.approx(best, abs=2e-6)


@pytest.mark.parametrize(("bounds", "edge"), [((0.6, 0.9), 0.6), ((-6, -3.3), -3.3)])
def test_a_minimum_outside_the_bounds_gives_the_bound(bounds, edge):
    with pytest.warns(ff.BoundaryWarning, match="edge of its search range"):
        assert ff.estimate(NOISE, "exact_local_whittle", bounds=bounds).d == edge


@pytest.mark.parametrize("d", [0.3, 0.62, 1.2])
def test_the_start_is_weighed_in_as_d_rises(d):
    x = ff.fracdiff(NOISE, -d, center="none") + 5

    def criterion(d):
        weight = (1 + np.cos(4 * np.pi * np.clip(d, 0.5, 0.75))) / 2
        level = weight * x.mean() + (1 - weight) * x[0]
        return naive.exact_local_whittle_criterion(x - level, d, 64)

    found = ExactCriterion(600, 64, (-1.0, 2.5)).minimise(
        x[None],
        x.mean(keepdims=True),
        Workspace(),
        starts=x[:1] - x.mean(),
        ranges=np.array([[d - 0.2, d + 0.2]]),
    )
    assert found[0] == pytest.approx(naive.argmin(criterion, d - 0.2, d + 0.2), abs=2e-6)
