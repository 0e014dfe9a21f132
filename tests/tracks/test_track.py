"""The MSD of a track, and of an ensemble."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastfarima as ff
from tests import naive

GAP = [np.nan, np.nan]
TRACKS = [
    ff.Track([[0, 0], [3, 4], GAP, [6, 8]]),
    ff.Track([GAP, [1, 1], [1, 2], [1, 4]]),
    ff.Track([[5, 5], [5, 7]]),
]


def test_a_tracks_msd_adds_its_axes_and_skips_its_gaps():
    positions = ff.to_path(ff.FGN(0.4).simulate(50, 3, rng=1)).T
    assert_allclose(ff.track_msd(positions, [1, 5]), sum(naive.msd(p, [1, 5]) for p in positions.T))
    track = ff.Track([[0, 0], [3, 4], [np.nan, np.nan], [3, 5], [3, 7]])
    assert ff.track_msd(track, [1, 2]).tolist() == [(25 + 4) / 2, 1]
    assert [part.frames.tolist() for part in track.split()] == [[0, 1], [3, 4]]


def test_a_track_counts_at_the_lags_that_it_has():
    assert ff.ensemble_msd(TRACKS, [1, 2, 3]).tolist() == [(25 + 1 + 4) / 3, 9, 100]
    assert ff.ensemble_msd(TRACKS, 2, time_average=True) == (25 + 9) / 2
    at_one = np.array([25, 2.5, 4])
    expected = [at_one.var() / at_one.mean() ** 2, (8 / 17) ** 2, np.nan]
    assert_allclose(ff.ergodicity_breaking(TRACKS, [1, 2, 3]), expected)


def test_arrays_and_tracks_agree():
    paths = ff.to_path(ff.FGN(0.3).simulate(30, 12, rng=1))
    planar = paths.reshape(6, 2, -1).transpose(0, 2, 1)
    for function in (ff.ensemble_msd, ff.ergodicity_breaking):
        assert_allclose(function(planar, [1, 7]), function(list(map(ff.Track, planar)), [1, 7]))
        assert function(paths, 3) == function(paths[:, :, None], 3)
    assert_allclose(ff.ensemble_msd(paths, [2, 9]), (paths[:, [2, 9]] ** 2).mean(axis=0))


def test_brownian_motion_is_ergodic_and_unequal_particles_are_not():
    count, steps, lags = 4000, 500, np.array([1, 5])
    paths = np.random.default_rng(2).normal(size=(count, steps + 1)).cumsum(axis=1)
    expected = (4 * lags + 2 / lags) / (3 * steps)
    assert_allclose(ff.ergodicity_breaking(paths, lags), expected, rtol=4 * np.sqrt(2 / count))
    paths[::2] *= np.sqrt(3)
    assert ff.ergodicity_breaking(paths, 1) == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize(
    ("tracks", "lags", "words"),
    [
        (TRACKS, 4, "0 of the 3 given"),
        (TRACKS[0], 1, "at least 2 track"),
        ([], 1, "no tracks"),
        (TRACKS, 0, "at least 1"),
        (np.arange(9.0), 1, "a row for each"),
        ([TRACKS[0], ff.Track([[0], [1]])], 1, "number of axes"),
        ([[0, 1], [0, np.inf]], 1, "infinite"),
    ],
)
def test_a_wrong_ensemble_is_refused(tracks, lags, words):
    with pytest.raises(ff.InputError, match=words):
        ff.ergodicity_breaking(tracks, lags)
