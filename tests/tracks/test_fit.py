"""One fit for many tracks."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import fastfarima as ff
from fastfarima._tracks import fit as module
from tests.naive import noisy_fbm as naive
from tests.statistics import Z, rate_score


def simulated(rng, count, H, noise=0.3, points=(3, 20), drift=0.0, missing=0.0, log_sd=0.0):
    """Tracks in a plane, with a mean diffusion of 1/2 whose log has a deviation of `log_sd`."""
    paths = naive.observe(H, points[1], 2 * count, rng).reshape(-1, count, 2).swapaxes(0, 1)
    paths = paths * np.exp((log_sd * rng.normal(size=(count, 1, 1)) - log_sd**2 / 2) / 2)
    paths += noise * rng.normal(size=paths.shape) + drift * np.arange(points[1])[:, None]
    paths[rng.random(paths.shape[:2]) < missing] = np.nan
    lengths = rng.integers(points[0], points[1] + 1, count)
    return [path[:length] for path, length in zip(paths, lengths, strict=True)]


@pytest.fixture
def untested(monkeypatch):
    """Without the test of one H, which takes most of the time of a small fit."""
    monkeypatch.setattr(module, "_test_of_one_H", lambda *_: (0.0, 1.0))


@pytest.mark.parametrize("options", [{}, {"blur": 0.7, "drift": False}, {"noise": 0.6}])
def test_the_estimate_and_its_limits_are_those_of_dense_matrices(options, untested):
    tracks = simulated(np.random.default_rng(1), 12, 0.6, 0.6, (20, 40), 0.1, missing=0.15)
    fit = ff.fit_tracks(tracks, **options)
    names = ["H", "diffusion"] + ["noise"] * ("noise" not in options)

    def deviance(values):
        return naive.pooled_deviance(tracks, **({"drift": True} | options | values))

    def least(held):
        free = [name for name in names if name not in held]
        start = [fit.parameters[name] for name in free]
        found = minimize(
            lambda point: deviance(dict(zip(free, point, strict=True)) | held)[0],
            start,
            bounds=[(0.01, 0.99)] * len(free),
        )
        return found.fun

    best, velocity = deviance({name: fit.parameters[name] for name in names})
    assert best - least({}) < 1e-3
    assert_allclose(fit.drift, velocity * options.get("drift", True), atol=1e-5)
    for name in names[:: 1 if options else 2]:
        rise = least({name: fit.interval(name, 0.8)[1]}) - best
        assert rise == pytest.approx((1.2816 * fit._widening[name]) ** 2, rel=0.04)


@pytest.mark.parametrize("seed", range(3))
def test_an_error_is_reported_only_if_it_fits_better_than_none(seed, untested):
    """Error is added or taken away until the estimate is about to leave zero."""
    rng = np.random.default_rng(seed)
    steps = rng.normal(size=(10, 61, 2))

    def tracks(ma):
        return (steps[:, 1:] + ma * steps[:, :-1]).cumsum(axis=1)

    def noise(ma):
        return module.quiet_fit(tracks(ma), drift=False)[0].noise

    with_error, without = -0.5, 0.5
    assert noise(with_error) > 0 == noise(without)
    for _ in range(14):
        middle = (with_error + without) / 2
        with_error, without = (middle, without) if noise(middle) else (with_error, middle)

    def deviance(point):
        return naive.pooled_deviance(tracks(with_error), *point)[0]

    fit = module.quiet_fit(tracks(with_error), drift=False)[0]
    start = [fit.H, fit.diffusion]
    exact = minimize(lambda point: deviance([*point, 0]), start, bounds=[(0.01, 0.99)] * 2)
    assert exact.fun - deviance([*start, fit.noise]) == pytest.approx(1e-3, abs=3e-4)


def test_tracks_of_five_points_give_their_exponent_where_the_mean_of_estimates_fails():
    tracks = simulated(np.random.default_rng(2), 2000, 0.2, noise=0, points=(5, 5))
    fit = ff.fit_tracks(tracks)
    lower, upper = fit.interval("H")
    assert lower < 0.2 < upper < lower + 0.15
    assert (fit.tracks, fit.steps, fit.shares_one_H) == (2000, 8000, True)
    assert ff.estimate([ff.Track(one) for one in tracks[:100]], "noisy_fbm").H.mean() > upper


def covered(rng, draws, **options):
    """For each draw of a model and a design, whether each interval covers; and the width of H's."""
    found, widths = [], []
    for _ in range(draws):
        truth = {"H": rng.uniform(0.05, 0.95), "diffusion": 0.5, "drift_x": rng.normal(0, 0.4)}
        truth["noise"] = rng.choice([0, rng.uniform(0, 1.2)], p=[0.2, 0.8])
        count, longest = [(500, 5), (150, 20), (15, 100)][rng.integers(3)]
        design = (3, longest), truth["drift_x"], rng.choice([0, 0.2]), rng.choice([0, 0.7])
        tracks = simulated(rng, count, truth["H"], truth["noise"], *design)
        fit, _ = module.quiet_fit(tracks, **options)
        limits = {name: fit.interval(name) for name in truth if name in fit.parameters}
        found.append([low <= truth[name] <= high for name, (low, high) in limits.items()])
        widths.append(np.ptp(limits["H"]))
    return np.array(found), np.median(widths)


@pytest.mark.parametrize("draws", [60, pytest.param(1000, marks=pytest.mark.verify)])
def test_the_intervals_cover(draws, untested):
    found, width = covered(np.random.default_rng(3), draws)
    print(f"H, diffusion, drift, noise: {found.mean(axis=0)}; median width for H: {width:.2f}")
    assert (found.mean(axis=0) > 0.95 - Z * np.sqrt(0.95 * 0.05 / draws)).all()
    assert width < 0.3


def test_they_do_not_cover_if_the_drift_is_left_out(untested):
    found, _ = covered(np.random.default_rng(4), 25, drift=False)
    assert rate_score(found[:, 0], 0.95) > Z


def test_unequal_particles_widen_the_interval_of_diffusion_to_their_own_scatter(untested):
    """For Brownian tracks of one length, the estimate is nearly a mean over the tracks."""
    rng = np.random.default_rng(11)
    tracks = np.array(simulated(rng, 1000, 0.5, noise=0, points=(20, 20), log_sd=0.8))
    each = (np.diff(tracks, axis=1) ** 2).mean(axis=(1, 2)) / 2
    fit = ff.fit_tracks(tracks, noise=0, drift=False)
    stderr = np.ptp(fit.interval("diffusion")) / (2 * 1.96)
    assert stderr == pytest.approx(each.std() / np.sqrt(each.size), rel=0.1)


def test_tracks_of_three_points_need_the_error(untested):
    tracks = simulated(np.random.default_rng(10), 5000, 0.3, 0.5, points=(3, 3))
    with pytest.warns(ff.DataWarning, match="say little of H.*noise="):
        assert ff.fit_tracks(tracks).interval("H")[1] == 1
    lower, upper = ff.fit_tracks(tracks, noise=0.5).interval("H", 0.9999)
    assert lower < 0.3 < upper < lower + 0.15


def test_two_kinds_of_motion_are_noticed():
    rng = np.random.default_rng(5)
    tracks = simulated(rng, 200, 0.2) + simulated(rng, 200, 0.5)
    with pytest.warns(ff.DataWarning, match="do not share one H"):
        fit = ff.fit_tracks(tracks)
    assert not fit.shares_one_H
    assert fit.H_spread == pytest.approx(0.15, abs=0.05)
    assert "do not share one H" in str(fit)


@pytest.mark.parametrize("draws", [6, pytest.param(300, marks=pytest.mark.verify)])
def test_particles_that_differ_only_in_size_share_one_H(draws):
    rng = np.random.default_rng(6)
    p_values = []
    for _ in range(draws):
        count, longest = [(600, 6), (200, 20), (8, 200)][rng.integers(3)]
        H, noise, log_sd = rng.uniform([0.1, 0, 0], [0.9, 1, 1.2])
        tracks = simulated(rng, count, H, noise, (3, longest), 0.2, 0.1, log_sd)
        p_values.append(module.quiet_fit(tracks)[0].p_value)
    print(f"p < 0.01 for {np.mean(np.less(p_values, 0.01)):.3f}")
    assert np.mean(np.less(p_values, 0.01)) < 0.01 + Z * np.sqrt(0.01 * 0.99 / draws)


def test_skipped_frames_are_gaps_even_in_a_track_that_skips_them_evenly(untested):
    tracks = simulated(np.random.default_rng(7), 200, 0.4, points=(3, 6), missing=0.3)
    seen = [np.flatnonzero(~np.isnan(one[:, 0])) for one in tracks]
    timed = [ff.Track(one[at], 7 + 0.02 * at) for one, at in zip(tracks, seen, strict=True)]
    in_frames, in_seconds = ff.fit_tracks(tracks), ff.fit_tracks(timed)
    assert pytest.approx(in_frames.H) == in_seconds.H
    assert in_seconds.diffusion == pytest.approx(in_frames.diffusion / 0.02 ** (2 * in_frames.H))
    assert_allclose(in_seconds.drift, in_frames.drift / 0.02)
    by_dt = ff.fit_tracks(tracks, dt=0.02)
    assert_allclose(by_dt.to_frame().iloc[:, 1:], in_seconds.to_frame().iloc[:, 1:], 1e-5)


def test_units_a_drift_and_a_flat_axis_change_nothing_else():
    tracks = simulated(np.random.default_rng(8), 60, 0.7)
    fit = ff.fit_tracks(tracks)
    moved = [1e-9 * (one + 50 * np.arange(len(one))[:, None]) for one in tracks]
    other = ff.fit_tracks([np.column_stack([one, np.ones(len(one))]) for one in moved])
    assert_allclose([other.H, other.p_value], [fit.H, fit.p_value], 1e-3)
    assert_allclose(other.interval("noise"), 1e-9 * np.array(fit.interval("noise")), 1e-3)
    assert_allclose(other.drift, [*(1e-9 * (fit.drift + 50)), 0])
    assert pickle.loads(pickle.dumps(fit)).interval("diffusion") == fit.interval("diffusion")


@pytest.mark.parametrize("seed", range(12))
def test_very_little_data_gives_ordered_limits(seed):
    rng = np.random.default_rng(seed)
    tracks = simulated(rng, 1 + seed % 3, rng.uniform(0.05, 0.95), rng.choice([0, 1, 30]), (4, 6))
    table = module.quiet_fit(tracks, noise=[None, None, 0, 1][seed % 4])[0].to_frame()
    assert ((table.lower <= table.estimate) & (table.estimate <= table.upper)).all()
    assert table.upper[0] - table.lower[0] > 0.1


@pytest.mark.parametrize(
    ("tracks", "options", "message"),
    [
        ([], {}, "no tracks"),
        (np.arange(20.0).reshape(10, 2), {}, "no track has 3 positions"),
        (np.ones((5, 9)), {}, "does not move"),
        (np.tile(np.arange(9.0) * 0.1, (5, 1)), {}, "only drifts"),
        ([np.ones((4, 2)), np.ones((4, 3))], {}, "number of axes"),
        ([[0, 1, np.inf, 2]], {}, "infinite"),
        (np.eye(30), {"noise": 100}, "units of the positions"),
        (np.eye(30), {"dt": 0}, "dt"),
    ],
)
def test_what_cannot_be_fitted_is_refused(tracks, options, message):
    with pytest.raises(ff.InputError, match=message):
        ff.fit_tracks(tracks, **options)


def test_the_command_pools_a_file(cli):
    tracks = simulated(np.random.default_rng(9), 50, 0.3)
    rows = [f"{k},{t},{x},{y}" for k, one in enumerate(tracks) for t, (x, y) in enumerate(one)]
    with open("spots.csv", "w") as file:
        file.write("\n".join(["particle,frame,x,y", *rows]))
    words = [
        "estimate",
        "spots.csv",
        "--track",
        "all",
        "--pool",
        "--noise",
        "0.3",
        "--level",
        "0.9",
        "--format",
        "csv",
    ]
    status, output, _ = cli(*words)
    assert status == 0
    fit = ff.fit_tracks(tracks, noise=0.3)
    assert_allclose(
        np.array(output.split()[1].split(",")[1:], float), [fit.H, *fit.interval("H", 0.9)], 1e-5
    )
    for mistake in (["--method", "gph"], ["--track", "3"], ["--max-lag", "3"]):
        status, _, messages = cli(*words, *mistake)
        assert (status, "--pool" in messages) == (2, True)
