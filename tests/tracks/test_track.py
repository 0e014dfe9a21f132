"""A track's MSD."""

import numpy as np
from numpy.testing import assert_allclose

import fastfarima as ff
from tests import naive


def test_a_tracks_msd_adds_its_axes_and_skips_its_gaps():
    positions = ff.to_path(ff.FGN(0.4).simulate(50, 3, rng=1)).T
    assert_allclose(ff.track_msd(positions, [1, 5]), sum(naive.msd(p, [1, 5]) for p in positions.T))
    track = ff.Track([[0, 0], [3, 4], [np.nan, np.nan], [3, 5], [3, 7]])
    assert ff.track_msd(track, [1, 2]).tolist() == [(25 + 4) / 2, 1]
    assert [part.frames.tolist() for part in track.split()] == [[0, 1], [3, 4]]
