"""Series from each published model, taken through the paper's steps, give the model back."""

import numpy as np
import pytest

import fastfarima as ff
from fastfarima.studies.papers import particle_tracks, solar_flares, umts
from fastfarima.studies.papers import wind_speed as wind
from fastfarima.studies.papers.particle_tracks import planar_memory, simulate
from fastfarima.studies.papers.short_sources import power_law
from tests.statistics import Z, mean_score

pytestmark = pytest.mark.filterwarnings("ignore::fastfarima.BoundaryWarning")


def test_solar_flares_give_back_their_memory_and_their_tail():
    x = solar_flares.simulate(12, rng=1)
    assert x.min() > 0
    # At this length Whittle's d is about 0.02 too low with two AR terms; the robust fit is not.
    models = [ff.fit(row, (2, 0), "m_estimator", noise="pareto").model for row in x]
    found = [[model.d, *model.ar, model.noise.tail_index] for model in models]
    assert mean_score(found, [0.19, 0.03, 0.03, 1.25]) < Z < mean_score(found, [0, 0, 0, 2])
    shuffled = np.random.default_rng(1).permuted(solar_flares.simulate(30, rng=2), axis=1)
    H, _ = solar_flares.firt_and_rs(shuffled)
    assert mean_score(H, 1 / 1.25) < Z < mean_score(H, 0.99)


@pytest.mark.parametrize("terms", [(0.0, 0.0), (0.3, 0.0), (0.0, 0.3)])
def test_matching_finds_the_ar_terms_behind_the_estimates(terms):
    model = ff.ARFIMA(0.19, ar=terms, noise=ff.Pareto(1.25))
    observed = solar_flares.firt_and_rs(solar_flares.simulate(400, 3, model)).mean(axis=1)
    grid = np.array([0.0, 0.15, 0.3])
    errors = solar_flares.matching_errors(observed, grid, 400, rng=4)
    assert tuple(solar_flares.best_terms(errors, grid)) == terms


@pytest.mark.parametrize(("tracks", "name"), [("MRNA", "4y"), ("TELOMERES", "0707x")])
def test_a_track_gives_back_its_model_with_the_papers_sign(tracks, name):
    track = getattr(particle_tracks, tracks)[name]
    found = ff.estimate(track.model.simulate(track.n, 30, rng=5), "whittle", q=1)
    printed = np.array([track.model.d, *track.model.ma])
    estimates = np.transpose([found.d, found["ma1"]])
    assert mean_score(estimates, printed) < Z < mean_score(estimates, -printed)
    assert f"θ1 = {-track.model.ma[0]:g}" in track.parameters(name).paper


def test_the_video_track_splits_where_it_changes_and_is_subdiffusive_in_the_plane():
    steps = simulate(12)
    changes = np.array([ff.variance_change_point(x).index for x in steps["Y"]])
    assert mean_score(changes, 715) < Z < mean_score(changes, 900)
    first = [ff.estimate(x[:k], "whittle").d for x, k in zip(steps["Y"], changes, strict=True)]
    assert mean_score(first, -0.38) < Z < mean_score(first, -0.13)
    across, along = (ff.estimate(steps[axis], "msd").d for axis in "XY")
    planar = planar_memory(steps["X"], steps["Y"])
    assert ((along < planar) & (planar < across)).all()


def test_umts_series_lose_their_cycles_and_then_their_memory():
    done = umts.follow_the_paper(umts.simulate(6, rng=6))
    assert (done.scaled.shape, done.differenced.shape) == ((6, 9939), (6, 4970))
    fit = ff.estimate(done.scaled, "whittle", p=1)
    found = np.transpose([fit.d, fit["ar1"]])
    assert mean_score(found, [0.34, -0.17]) < Z < mean_score(found, [0.39, -0.23])
    assert abs(ff.estimate(done.differenced, "whittle", p=1).d).max() < 0.1
    errors = ff.compare_periods(done.original[0], umts.PERIODS)["error"]
    assert errors[1:4].idxmin() == 2
    assert errors.idxmin() == 7


def test_wind_speed_gives_back_its_memory_and_its_forecasts_cover():
    fits = [wind.fitted(speed) for speed in wind.simulate(12, rng=7)]
    found = [fit.model.d for fit in fits]
    assert mean_score(found, -0.39) < Z < mean_score(found, -0.28)
    tests = [ff.backtest(fit, 20, origin="fixed") for fit in fits]
    errors = np.array([(test.actual - test.mean) / (test.upper - test.mean) for test in tests])
    assert errors.shape == (12, 20)
    squares = ((1.645 * errors) ** 2).mean(axis=1)
    assert mean_score(squares, 1) < Z < mean_score(squares, 3)


def test_the_lag_one_width_for_white_noise_is_bartletts_and_not_the_papers():
    lengths = np.array([256, 1024])
    noise = np.random.default_rng(8).normal(size=(2, 2000, 1024))
    estimates = [ff.estimate(x[:, :n], "lag1").d for x, n in zip(noise, lengths, strict=True)]
    a, b = power_law(lengths, np.array(estimates))
    at_middle = a * 512**-b * 512**0.5
    error = 3.92 * 0.96 / np.sqrt(4000)  # of a range between two quantiles
    assert abs(at_middle - 3.92) < Z * error < abs(at_middle - 5.57)


@pytest.mark.verify
def test_analyze_takes_each_case_through_the_papers_steps():
    steps = simulate(1)["Y"][0]
    first, second = ff.analyze(steps, split=True, periods=None).parts
    assert abs(first.fit.n - 715) < 60
    assert first.d_interval[0] < -0.38 < first.d_interval[1]
    assert not second.d_interval[0] < -0.38 < second.d_interval[1]

    scaled = umts.follow_the_paper(umts.simulate(1, rng=9)).scaled[0]
    scheme = ff.analyze(scaled, order="2017", periods=None, scaling=None).scheme
    assert scheme.d == pytest.approx(0.32, abs=0.07)
    assert sum(scheme.order) > 0
    row = scheme.table.set_index(["p", "q"]).loc[1, 0]
    assert (row["d"], row["ar1"], row["d_after"]) == pytest.approx((0.34, -0.17, 0), abs=0.07)

    pytest.importorskip("arch")
    speed = wind.simulate(1, rng=10)[0]
    report = ff.analyze(speed, differences=1, periods=None, scaling=None, garch=True)
    assert report.preferred == "ARFIMA"
    bursts = ff.GARCH(0.1, 0.15, 0.8).sample(1300, rng=11)
    assert ff.analyze(bursts, periods=None, scaling=None, garch=True).preferred == "ARMA-GARCH"
