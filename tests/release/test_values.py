"""A seed, or a series, gives the numbers that it gave in the release."""

import pytest

from tests.release import cases
from tests.release.snapshots import assert_matches, recorded, snapshot

CASES = cases.seeded_values()


@pytest.mark.parametrize("name", recorded("values"))
def test_the_numbers_are_the_same(name):
    call, tolerance = CASES[name]
    assert_matches(call(), recorded("values")[name], tolerance, name)


def test_every_case_is_recorded():
    assert set(CASES) == set(recorded("values"))


def test_a_small_change_between_the_sampled_values_is_noticed():
    changed = cases.X.copy()
    changed[3] += 1e-6
    with pytest.raises(AssertionError):
        assert_matches(changed, snapshot(cases.X))
