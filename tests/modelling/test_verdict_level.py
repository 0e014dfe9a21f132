"""The verdict's level over many series."""

import numpy as np
import pytest

import fastfarima as ff
from tests.statistics import Z, rate_score

pytestmark = pytest.mark.verify
LAWS = pytest.mark.parametrize("law", [ff.Normal(), ff.Stable(1.5)], ids=["normal", "stable"])


@LAWS
def test_the_verdict_seldom_faults_the_right_model(law):
    paths = ff.ARFIMA(0.2, noise=law).simulate(1000, 200, rng=1)
    faulted = [ff.analyze(x, rng=seed).status != "fits" for seed, x in enumerate(paths)]
    assert np.mean(faulted) < 0.05 or rate_score(faulted, 0.05) < Z
