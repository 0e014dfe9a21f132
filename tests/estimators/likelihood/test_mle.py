"""What a fit of one order says of itself."""

import numpy as np
import pytest

from fastfarima._estimators.likelihood.gaussian import RegressionData
from fastfarima._estimators.likelihood.mle import Candidate
from tests.naive import fits

PARTS = ["AR", "MA", "seasonal AR", "seasonal MA"]


@pytest.mark.parametrize("part", [None, *PARTS])
def test_the_part_with_a_unit_root_is_named(part):
    rng = np.random.default_rng(1)
    sample = RegressionData(rng.normal(size=100))
    for _ in range(10):
        counts = rng.integers(1, 3, len(PARTS)).tolist()
        values = [rng.uniform(-0.4, 0.4)]
        for name, count in zip(PARTS, counts, strict=True):
            partials = rng.uniform(-0.9, 0.9, count)
            if name == part:
                partials[0] = rng.choice([-1, 1])
            values.extend(fits.from_partials(partials) * (1 if "AR" in name else -1))
        seasons = ((*counts[2:], int(rng.integers(2, 13))),)
        found = Candidate(sample, tuple(counts[:2]), (-0.5, 0.5), np.array(values), seasons=seasons)
        assert found.boundary == (part and f"the {part} part has a root on the unit circle")
