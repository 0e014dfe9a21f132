"""H from tracks with localisation error, blur and missing frames."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastfarima as ff
from fastfarima._estimators.scaling.variations import MSD
from fastfarima._estimators.tracks import Moves, NoisyFBM, ObservedSteps, estimate_tracks
from fastfarima.kernels import noisy_fbm as kernel
from tests.naive import noisy_fbm as naive
from tests.statistics import Z, mean_score


def estimated(tracks, **options):
    """H and its standard error, for each track."""
    results, reasons = estimate_tracks(NoisyFBM(**options), tracks)
    assert not reasons
    return results[:, :, 0]


def by_dense_matrices(positions, blur=0.0, noise=None):
    unit = kernel.UNKNOWN_UNIT
    if noise:
        frames = np.flatnonzero(np.isfinite(positions).all(axis=1))
        moves = np.diff(positions[frames], axis=0) ** 2 / np.diff(frames)[:, None]
        unit = kernel.KNOWN_UNIT * noise / np.sqrt(moves.sum() / (moves.size))
    ratios = unit * np.sinh((np.arange(400) + 0.5) / 400 * kernel.Y_REACH)
    prior = -np.log1p((ratios / kernel.PRIOR_KNEE) ** 4)
    return naive.posterior(positions, blur, ratios, prior, noise)


@pytest.mark.parametrize(
    ("H", "points", "axes", "missing", "options"),
    [
        (0.3, 8, 1, [], {}),
        (0.8, 60, 1, [], {}),
        (0.1, 50, 3, [], {"blur": 1.0}),
        (0.6, 50, 2, [0, 7, 8, 9, 20, 22, 49], {"blur": 0.4}),
        (0.4, 50, 2, [3, 30], {"noise": 0.4}),
    ],
)
def test_the_posterior_is_that_of_dense_matrices(H, points, axes, missing, options):
    rng = np.random.default_rng(points)
    positions = naive.observe(H, points, axes, rng, 0.4, options.get("blur", 0))
    positions[missing] = np.nan
    found = estimated([positions], **options)[:, 0]
    assert_allclose(found, by_dense_matrices(positions, **options), atol=3e-3)


def test_units_origin_rotation_and_a_flat_axis_change_nothing():
    positions = naive.observe(0.4, 40, 2, np.random.default_rng(1), 0.3)
    turned = positions @ np.array([[0.6, 0.8], [-0.8, 0.6]])
    flat = np.column_stack([positions, np.full(40, 3.0)])
    found = estimated([positions, 1e-200 * positions, 1e200 * turned, positions + 1e4, flat])
    assert_allclose(found, found[:, [0] * 5], atol=1e-6)
    known = estimated([positions], noise=0.3)
    assert_allclose(estimated([1e3 * positions], noise=300), known, atol=1e-6)


def test_blur_and_noise_mislead_unless_allowed_for():
    rng = np.random.default_rng(2)
    tracks = np.split(naive.observe(0.3, 120, 120, rng, blur=1.0), 40, axis=1)
    assert mean_score(estimated(tracks, blur=1, noise=0)[0], 0.3) < Z
    assert mean_score(estimated(tracks, noise=0)[0], 0.3) > Z
    tracks = np.split(naive.observe(0.6, 120, 120, rng, noise=0.7), 40, axis=1)
    assert mean_score(estimated(tracks, noise=0.7)[0], 0.6) < Z
    assert mean_score(estimated(tracks, noise=0)[0], 0.6) > Z


def test_a_track_too_long_for_one_likelihood_is_cut():
    rng = np.random.default_rng(3)
    path = ff.to_path(ff.FGN(0.35).simulate(2500, 2, rng=rng)).T
    path += 0.3 * rng.normal(size=path.shape)
    path[rng.random(len(path)) < 0.08] = np.nan
    path[1000:1300] = np.nan
    H, stderr = estimated([path])[:, 0]
    assert abs(H - 0.35) < Z * stderr < 0.12


def test_an_unusable_track_gets_its_reason_and_spoils_no_other():
    good = naive.observe(0.5, 20, 2, np.random.default_rng(4))
    tracks = [good[:2], good, np.ones((9, 2)), np.where(good == good.max(), np.inf, good)]
    results, reasons = estimate_tracks(NoisyFBM(), tracks)
    assert reasons == {
        0: "it needs at least 3 positions, not 2",
        2: "it does not move",
        3: "it has an infinite value",
    }
    assert results[:, 1].tolist() == estimated([good]).tolist()
    assert "units of the positions" in estimate_tracks(NoisyFBM(noise=100), [good])[1][0]


def test_d_comes_from_the_msd_of_all_axes():
    positions = ff.to_path(ff.FGN(0.3).simulate(200, 2, rng=5)).T * [1, 3]
    positions[50:55] = np.nan
    lags = np.arange(1, 11)
    slope = np.polyfit(np.log(lags), np.log(ff.track_msd(positions, lags)), 1)[0]
    assert ff.estimate(ff.Track(1e200 * positions), "msd").d == pytest.approx((slope - 1) / 2)
    drifting = ff.Track(positions + np.outer(np.arange(201), [2, -1]))
    still, moving = ff.estimate([ff.Track(positions), drifting], "msd", center=True).d
    assert moving == pytest.approx(still) != ff.estimate(drifting, "msd").d
    line = positions[:50, :1]
    tracks = [line, line[:5], np.ones((30, 2)), np.where(line == line[3], np.inf, line), positions]
    results, reasons = estimate_tracks(MSD(center=True), tracks)
    assert results[0, 0, 0] == pytest.approx(ff.estimate(np.diff(line[:, 0]), "msd", center=True).d)
    assert [reason.split()[-1] for reason in reasons.values()] == ["`max_lag`", "move", "value"]


@pytest.mark.verify
@pytest.mark.parametrize(
    ("points", "each", "target"), [(10, 60, 0.345), (100, 40, 0.150), (500, 12, 0.085)]
)
def test_the_andi_design(points, each, target):
    truth, paths = naive.andi_design(points, each, np.random.default_rng(points))
    estimate = ff.estimate([ff.Track(path[:, None]) for path in paths], "noisy_fbm")
    errors = 2 * abs(estimate.H - truth)
    lower, upper = estimate.interval()
    covered = (lower < truth) & (truth < upper)
    print(points, errors.mean(), errors.std() / errors.size**0.5, covered.mean())
    assert errors.mean() < target
    assert covered.mean() > 0.95 - Z * np.sqrt(0.95 * 0.05 / truth.size)


@pytest.mark.verify
def test_the_interval_covers_with_blur_gaps_and_two_axes():
    rng = np.random.default_rng(6)
    tracks = []
    truth = []
    for H in np.arange(0.05, 1, 0.1):
        positions = naive.observe(H, 80, 200, rng, noise=0.4, blur=0.8)
        for track in np.split(positions, 100, axis=1):
            tracks.append(np.where(rng.random((80, 1)) < 0.15, np.nan, track))
            truth.append(H)

    def coverage(**options):
        lower, upper = NoisyFBM().interval(*estimated(tracks, **options), 80, 0.95)
        return np.mean((lower < truth) & (truth < upper))

    print(coverage(blur=0.8))
    assert coverage(blur=0.8) > 0.95 - Z * np.sqrt(0.95 * 0.05 / 1000) > coverage(noise=0)


@pytest.mark.parametrize("seed", range(8))
def test_a_long_stretch_has_the_likelihood_of_dense_matrices(seed):
    rng = np.random.default_rng(seed)
    H, blur = [0.01, 0.5, 0.99, *rng.uniform(size=5)][seed], rng.choice([0, 1, rng.uniform()])
    points = 1025 if seed == 0 else rng.integers(200, 500)
    positions = naive.observe(H, points, 1 + seed % 3, rng, noise=0.1 * (seed % 2))
    positions[rng.integers(points, size=seed)] = np.nan
    steps = ObservedSteps(Moves.of_positions(positions), drift=False)
    ratios = np.append(0, np.geomspace(0.01, 100, 15))
    terms = np.zeros((1, 6, 16))
    kernel.add_terms(steps.data, H, blur, ratios**2, np.zeros(1, int), terms)

    frames = np.flatnonzero(~np.isnan(positions[:, 0]))
    moves = np.diff(positions[frames], axis=0) / steps.size
    log_det, squares = naive.likelihood_terms(moves, frames[:-1], frames[1:], H, blur, ratios)
    assert_allclose(terms[0, 0] * moves.shape[1], log_det, rtol=0, atol=0.01)
    assert_allclose(np.log(terms[0, 1]), np.log(squares), rtol=0, atol=0.01 / moves.size)


def test_a_drift_is_named_and_allowed_for_on_request():
    steps = ff.FGN(0.5).simulate(100, 20, rng=4)
    with pytest.warns(ff.DataWarning, match="drift=True"):
        misled = ff.estimate(steps + 0.3, "noisy_fbm", noise=0).H
    assert mean_score(misled, 0.5) > Z
    allowed = ff.estimate(steps + 0.3, "noisy_fbm", noise=0, drift=True).H
    assert mean_score(allowed, 0.5) < Z
    assert_allclose(allowed, ff.estimate(steps - 40, "noisy_fbm", noise=0, drift=True).H, 1e-6)


def test_the_drift_of_one_track_is_named_and_persistence_is_not_taken_for_one():
    path = naive.observe(0.3, 300, 2, np.random.default_rng(5), noise=0.3)
    path[[7, 8, 90]] = np.nan
    with pytest.warns(ff.DataWarning, match="the path drifts"):
        ff.estimate(ff.Track(path + [0.3, 0] * np.arange(300)[:, None]), "noisy_fbm")
    for steps in ff.FGN(0.9).simulate(150, 20, rng=6):
        ff.estimate(steps, "noisy_fbm")  # a warning is an error here


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("debias", [False, True])
def test_msd_of_a_track_on_one_axis_is_that_of_its_steps(center, debias):
    x = ff.ARFIMA(-0.3).simulate(300, rng=1)
    options = {"center": center, "debias": debias, "max_lag": 6}
    of_track = ff.estimate(ff.Track(ff.to_path(x)[:, None]), "msd", **options)
    assert of_track.d == pytest.approx(ff.estimate(x, "msd", **options).d, abs=1e-10)
