"""The remote past of noise that is not stable, against brute force and closed forms."""

import functools
import subprocess
import sys

import numpy as np
import pytest

import fastfarima as ff
from fastfarima._core.corrections import remote_past_changed
from fastfarima._noise.garch import stretch_length
from fastfarima._processes import remote_past
from fastfarima._processes.remote_past import BlockSums
from fastfarima._study.design.study_file import plain
from tests.naive.remote_past import brute_force_sums, student_sum_characteristic, sum_loadings
from tests.statistics import Z, characteristic_score


def with_outlier(size):
    return ff.Empirical(np.append(1e4, np.linspace(-1, 1, size - 1)))


@pytest.fixture
def sampler_of(monkeypatch):
    """A sampler whose blocks come from the limit law, from `BlockSums`, or as the product says."""

    def make(model, n, limit=None):
        with monkeypatch.context() as patch:
            if limit is not None:
                patch.setattr(remote_past, "is_near_limit", lambda *_: limit)
            sampler = model._sampler(n)
            sampler.prepare()
        return sampler

    return make


def block_parts(sampler, paths):
    """What each block adds to each path's sum."""
    remote = sampler.remote
    draws = np.empty((paths, len(remote.table)))
    remote._law._fill((2, 0, 256), 0, 0.0, draws)
    powers = np.vander(remote.points, remote.table.shape[1], increasing=True).sum(axis=0)
    return draws * (remote.table @ powers)


def spread(sample):
    return np.subtract(*np.quantile(sample, [0.75, 0.25]))


def quartile_score(sample, reference):
    """How far, in standard errors, a sample's quartiles are from dividing the other in four."""
    levels = np.array([0.25, 0.5, 0.75])
    shares = (reference[:, None] < np.quantile(sample, levels)).mean(axis=0)
    errors = np.sqrt(levels * (1 - levels) * (1 / sample.size + 1 / reference.size))
    return np.max(abs(shares - levels) / errors)


def remote_and_brute_force(sampler, d, horizon, paths):
    """The sum's parts from the innovations between `past` and `horizon`, and from the newer."""
    ages = remote_past.block_ages(sampler.past, sampler.n)
    count = np.searchsorted(ages, horizon)
    loadings = sum_loadings(d, sampler.n, ages[count])
    old = np.arange(loadings.size) >= sampler.n + sampler.past
    both = np.column_stack([loadings * old, loadings * ~old])
    blocks = block_parts(sampler, 4 * paths)[:, :count].sum(axis=1)
    return blocks, *brute_force_sums(sampler.noise, both, paths).T


@pytest.mark.parametrize(
    ("noise", "d"),
    [
        (ff.Pareto(2.01, 3), 0.3),
        (ff.Pareto(0.97), -0.3),
        (ff.StudentT(1.99, 2, 5), -0.4),
        (ff.LogNormal(1, 3), 0.3),
        (ff.NIG(1e-5, -9e-6, 2), 0.2),
        (ff.TemperedStable(0.5, 1e-9, 2), -0.3),
        (with_outlier(20_000), -0.2),
        (ff.GARCH(0.1, 0.5, 0.499), 0.3),
    ],
    ids=repr,
)
def test_blocks_match_brute_force_where_the_limit_law_does_not(sampler_of, noise, d):
    model = ff.ARFIMA(d, noise=noise)
    blocks, exact, _ = remote_and_brute_force(sampler_of(model, 200), d, 5000, 2000)
    assert quartile_score(blocks, exact) < Z
    limit = sampler_of(model, 200, limit=True)
    count = np.searchsorted(remote_past.block_ages(limit.past, 200), 5000)
    assert quartile_score(block_parts(limit, 8000)[:, :count].sum(axis=1), exact) > Z


@pytest.mark.parametrize(("df", "d", "n"), [(2.01, 0.499, 8), (1.95, 0.45, 50), (2.1, 0.4, 1)])
def test_the_whole_past_of_student_noise_has_its_closed_form(df, d, n):
    sums = ff.ARFIMA(d, noise=ff.StudentT(df)).simulate(n, 40_000, rng=1).sum(axis=1)
    points = np.array([1.0, 2.0]) / spread(sums)
    exact = [student_sum_characteristic(df, d, n, t) for t in points]
    assert characteristic_score(sums, lambda _: np.array(exact), points) < Z
    assert characteristic_score(1.05 * sums, lambda _: np.array(exact), points) > Z


@pytest.mark.parametrize(("alpha", "d"), [(1.2, 0.16), (0.6, -0.67), (0.5, -1.5)])
def test_blocks_are_stable_where_the_limit_is_reached(sampler_of, alpha, d):
    """Nearly all of these sums comes from the last block, whose far end is in closed form."""
    model = ff.ARFIMA(d, noise=ff.Pareto(alpha, 2))
    ours, limit = (block_parts(sampler_of(model, 10, way), 30_000) for way in (False, True))
    assert quartile_score(ours.sum(axis=1), limit.sum(axis=1)) < Z
    assert quartile_score(1.15 * ours.sum(axis=1), limit.sum(axis=1)) > Z


def test_the_location_is_continuous_where_the_mean_stops_existing():
    below, at = (
        ff.ARFIMA(-0.1, noise=ff.Pareto(alpha)).simulate(1, 2000, rng=1) for alpha in (1 - 1e-7, 1)
    )
    assert abs(np.median(below) - np.median(at)) < 0.01 * spread(at)


@pytest.mark.parametrize(
    "noise",
    [
        ff.Pareto(2),
        ff.Pareto(2.01, 1e-290),
        ff.StudentT(1.9, 1e290),
        ff.LogNormal(0, 11.9),
        ff.NIG(1e-12),
        ff.TemperedStable(0.1, 1e-100),
        ff.Empirical([0] * 999 + [1]),
        ff.GARCH(1, 0, 0, df=2.001),
    ],
    ids=repr,
)
def test_extreme_laws_give_finite_paths_that_depend_only_on_the_replicate(noise):
    for d in (-7.5, 1 - 1 / noise.tail_index - 1e-9):
        simulate = functools.partial(ff.ARFIMA(d, noise=noise).simulate, 3000, rng=1)
        x = simulate(40, threads=2)
        assert np.isfinite(x).all()
        np.testing.assert_array_equal(x[:3], simulate(3, threads=1))


@pytest.mark.parametrize(
    ("model", "changed"),
    [
        (ff.ARFIMA(0.3, noise=ff.Pareto(2.01)), True),
        (ff.ARFIMA(0.05, noise=ff.StudentT(2.01)), True),
        (ff.ARFIMA(0.05, noise=ff.StudentT(1.8)), False),
        (ff.ARFIMA(0.3, noise=ff.LogNormal(0, 3)), True),
        (ff.ARFIMA(0.3, noise=ff.LogNormal()), False),
        (ff.ARFIMA(0.3, noise=ff.NIG(1)), False),
        (ff.ARFIMA(0.3, noise=ff.TemperedStable(1.5, 1e-4)), True),
        (ff.ARFIMA(0.3, noise=with_outlier(100)), False),
        (ff.ARFIMA(0.3, noise=with_outlier(1000)), True),
        (ff.ARFIMA(0.3, noise=ff.GARCH(0.1, 0.1, 0.89)), False),
        (ff.ARFIMA(0.3, noise=ff.GARCH(0.1, 0.9, 0.05)), True),
        (ff.ARFIMA(0.3, noise=ff.Stable(1.99)), False),
        (ff.ARFIMA(0.3), False),
        (ff.ARFIMA(-1, noise=ff.Pareto(2.01)), False),
        (ff.LFSN(0.7, 1.8), False),
    ],
    ids=repr,
)
def test_a_stored_table_tells_which_scenarios_changed(model, changed):
    assert remote_past_changed(plain(model)) is changed
    remote = model._sampler(20).remote
    assert (remote is not None and isinstance(remote._law, BlockSums)) is changed
    assert not remote_past_changed(plain(model) | {"truncation": 100})
    assert not remote_past_changed(plain(model) | {"presample": False})


def test_telling_needs_no_numba():
    code = "import sys, fastfarima._core.corrections; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.verify
@pytest.mark.parametrize(
    ("noise", "d"),
    [
        (ff.Pareto(1), -0.2),
        (ff.Pareto(1.6), 0.25),  # this, and each law on the edge of its range, keeps the limit
        (ff.Pareto(1.99), 0.3),
        (ff.Pareto(2.5), 0.35),
        (ff.StudentT(2.01), -0.4),
        (ff.StudentT(2.4), 0.35),
        (ff.LogNormal(0, 1.8), 0.35),
        (ff.LogNormal(0, 3), 0.3),
        (ff.NIG(0.003), 0.35),
        (ff.TemperedStable(1.2, 1e-5), 0.3),
        (with_outlier(5000), 0.3),
        (ff.GARCH(0.1, 0.1, 0.895), 0.35),
        (ff.GARCH(0.1, 0.2, 0.799), 0.35),
    ],
    ids=repr,
)
def test_the_spread_of_a_sum_is_within_five_percent_of_brute_force(sampler_of, noise, d):
    sampler = sampler_of(ff.ARFIMA(d, noise=noise), 1000)
    blocks, exact, near = remote_and_brute_force(sampler, d, 15_000, 16_000)
    assert spread(np.tile(near, 4) + blocks) / spread(near + exact) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_stretch_of_garch_noise_has_the_variance_of_uncorrelated_draws(seed):
    rng = np.random.default_rng(seed)
    law = ff.GARCH(rng.uniform(0.1, 5), rng.uniform(0.05, 0.3), rng.uniform(0.3, 0.6), df=6)
    atoms = law._atoms()
    variance = atoms.unit**2 * atoms.square_within[0]
    assert variance == pytest.approx(stretch_length(law) * law.variance, rel=1e-4)
