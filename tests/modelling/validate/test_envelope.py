"""The MSD envelope."""

from numpy.testing import assert_allclose

import fastfarima as ff
from tests import naive


def test_the_msd_envelope_holds_the_right_model_only():
    x = ff.ARFIMA(0.3).simulate(2000, rng=1)
    right, wrong = (ff.msd_envelope(ff.fit(x, (0, 0), d=d), replicates=199) for d in (None, 0))
    assert_allclose(right.observed, naive.msd(naive.path_of(x - x.mean()), right.lags))
    assert right.inside > 0.8 > 0.2 > wrong.inside
    assert right.p_value > 0.05 > wrong.p_value
