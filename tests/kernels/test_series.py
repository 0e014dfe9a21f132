import numpy as np
import pytest

from fastfarima.kernels.series import to_memory


@pytest.mark.parametrize("count", [2, 3, 64, 1951])
def test_the_error_is_interpolated_as_by_numpy(count):
    random = np.random.default_rng(count)
    knots, errors = np.sort(random.uniform(-0.5, 0.4, count)), random.uniform(size=count)
    knots[: count // 4] = knots[0]  # as on short series, whose lowest quantiles meet a bound
    correlations = np.r_[random.uniform(-1, 1, 500), knots / (1 - knots), np.nan]
    out = np.stack([correlations, correlations])[:, :, None].copy()
    to_memory(knots, errors, out)
    d = correlations / (1 + correlations)
    np.testing.assert_array_equal(out[0, :, 0], d)
    np.testing.assert_allclose(out[1, :, 0], np.interp(d, knots, errors), atol=1e-14)
