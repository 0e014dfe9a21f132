"""Blocks whose rows have their own parameters. The tests of studies compare them with samplers."""

import copy

import numpy as np

import fastfarima as ff
from fastfarima._compute.parallel import Workspace
from fastfarima._core import checks
from fastfarima._processes import drawn

ROWS = 200


def with_arrays(process, **fields):
    process = copy.copy(process)
    checks.settle(process, **fields)
    return process


def test_a_row_is_unstable_if_its_own_model_is():
    rng = np.random.default_rng(1)
    d = rng.choice([-1, 0, *rng.uniform(-1, 0.5, 4)], ROWS)
    ar = rng.uniform(-1.2, 1.2, (2, ROWS))
    alpha = rng.uniform(0.5, 2, ROWS)
    noise = with_arrays(ff.Stable(2), alpha=alpha)
    process = with_arrays(ff.ARFIMA(), d=d, ar=tuple(ar), noise=noise)
    own = [ff.ARFIMA(d[row], ar[:, row], noise=ff.Stable(alpha[row])) for row in range(ROWS)]
    assert drawn.is_unstable(process, ROWS).tolist() == [not each.is_stationary for each in own]


def test_a_row_with_a_huge_draw_is_left_to_its_own_sampler():
    def sometimes_huge(size, rng):
        values = rng.normal(size=size)
        values[-1] *= rng.choice([1, 1e30])
        return values

    model = ff.ARFIMA(noise={"law": sometimes_huge, "tail_index": 1.1, "mean": 0})
    process = with_arrays(model, d=np.linspace(-0.3, 0.05, ROWS))
    x = np.empty((ROWS, 50))
    left = drawn.fill(process, {"presample": False}, (1, 0, 0), x, Workspace())
    assert 0.3 < left.mean() < 0.7
    assert abs(x[~left]).max() < 10
