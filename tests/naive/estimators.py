"""Plain versions of the robust fit, the local Whittle family and the slopes of sums."""

import numpy as np
from scipy import optimize, signal, special

from . import argmin, blocks_of, exact_local_whittle_criterion, path_of, slope


def ordinates(x, angles):
    return abs(np.exp(1j * np.outer(angles, np.arange(1, x.size + 1))) @ x) ** 2


def low_spectrum(x, m):
    angles = 2 * np.pi * np.arange(1, m + 1) / x.size
    return angles, ordinates(x, angles)


def whittle_loss(power, spectrum):
    return np.log(np.mean(power / spectrum, axis=-1)) + np.mean(np.log(spectrum), axis=-1)


def hurvich_chen(x, m):
    steps = np.diff(x)
    t = np.arange(1, steps.size + 1)
    taper = (1 - np.exp(2j * np.pi * (t - 0.5) / steps.size)) / 2
    j = np.arange(1, m + 1)
    power = ordinates(taper * steps, 2 * np.pi * j / steps.size)
    angles = 2 * np.pi * (j + 0.5) / steps.size
    return 1 + argmin(lambda d: whittle_loss(power, angles ** (-2 * d)), -2, 1.5)


def velasco(x, m):
    box = np.ones((x.size + 2) // 3)
    taper = np.convolve(np.convolve(box, box), box)
    angles = 2 * np.pi * np.arange(3, m + 1, 3) / x.size
    power = ordinates(taper * (x - x.mean())[: taper.size], angles)
    return argmin(lambda d: whittle_loss(power, angles ** (-2 * d)), -1, 2.5)


def local_polynomial(x, m, degree, bounds=(-1, 2.5)):
    angles, power = low_spectrum(x, m)
    terms = (angles[:, None] / angles[-1]) ** (2 * np.arange(1, degree + 1))

    def loss(v):
        return whittle_loss(power, angles ** (-2 * v[0]) * np.exp(terms @ v[1:]))

    limits = [bounds, *[(None, None)] * degree]
    options = {"ftol": 1e-15, "gtol": 1e-10}
    start = np.zeros(degree + 1)
    return optimize.minimize(loss, start, jac="3-point", bounds=limits, options=options).x[0]


def perturbed_profile(x, m, rival, memories):
    """For each d, the least criterion of frequency^(-2d) + theta frequency^(-2 rival)."""
    angles, power = low_spectrum(x, m)
    angles = angles / np.exp(np.log(angles).mean())
    memory = angles ** (-2 * np.asarray(memories)[:, None, None])
    levels = np.tile(np.linspace(-32, 32, 65), (len(memory), 1))
    for width in (1, 1 / 8, 1 / 64, 1 / 512, 0):
        losses = whittle_loss(power, memory + np.exp(levels)[..., None] * angles ** (-2 * rival))
        best = np.take_along_axis(levels, losses.argmin(axis=1)[:, None], axis=1)
        levels = best + np.linspace(-width, width, 17)
    return losses.min(axis=1)


def two_step_criterion(x, d, m):
    """For a series without its trend."""
    weight = (1 + np.cos(4 * np.pi * np.clip(d, 0.5, 0.75))) / 2
    return exact_local_whittle_criterion(x - (1 - weight) * x[0], d, m)


def two_step_elw(x, m, trend):
    t = np.linspace(0, 1, x.size)
    x = x - np.polyval(np.polyfit(t, x, trend), t)
    logs = np.log(2 * np.sin(np.pi * (np.arange(1, m + 1) + 0.5) / (x.size - 1)))
    reach = 2.576 * np.sqrt(1.5 / (4 * m * logs.var()))
    ends = np.clip(hurvich_chen(x, m) + np.array([-reach, reach]), -1, 2.5)
    return argmin(lambda d: two_step_criterion(x, d, m), *ends)


def higuchi(x, max_lag):
    path = path_of(x)

    def length(lag):
        steps = [abs(np.diff(path[offset::lag])) for offset in range(lag)]
        return np.mean([one.sum() * x.size / (one.size * lag) / lag for one in steps])

    lags = np.arange(1, max_lag + 1)
    return 2 + slope(lags, [length(lag) for lag in lags])


def moment_slope(x, sizes, power):
    means = [blocks_of(x, size).mean(axis=1) for size in sizes]
    return slope(sizes, [np.mean(abs(one - one.mean()) ** power) for one in means]) / power


def _root_powers(polynomial, n):
    """The sums of the inverse roots to the powers 1 .. n - 1, by Newton's identities."""
    if polynomial.size == 1:
        return 0
    derivative = np.zeros(n)
    derivative[: polynomial.size] = polynomial * np.arange(polynomial.size)
    return -signal.lfilter([1], polynomial, derivative)[1:]


class RobustCriterion:
    """What `m_estimator` minimises, in (d, ar..., ma..., level, log scale, dof, curves...)."""

    def __init__(self, x, p=0, q=0):
        n = x.size
        self.p, self.count = p, 1 + p + q
        x = x - np.median(x[: (n - 1) // 2 * 2 + 1])
        self.x = x / np.sort(abs(x))[(n - 1) // 2]
        ages = np.geomspace(1, n / 3, 1 + round(np.log(n / 3) / np.log(8)))
        shapes = np.column_stack([np.ones(n), 1 / (np.arange(n)[:, None] + ages)])
        self.curves = np.linalg.qr(shapes)[0]
        projection = self.curves @ self.curves.T
        self.overlaps = np.array([np.trace(projection, lag) for lag in range(1, n)])

    def __call__(self, v):
        n = self.x.size
        ar, ma = np.append(1, -v[1 : 1 + self.p]), np.append(1, v[1 + self.p : self.count])
        level, log_scale, dof = v[self.count : self.count + 3]
        lags = np.arange(1, n)
        weights = np.cumprod(np.append(1, (lags - 1 - v[0]) / lags))
        differenced = np.convolve(self.x - level, weights)[:n]
        residuals = signal.lfilter(ar, ma, differenced) + self.curves @ v[self.count + 3 :]
        cepstrum = (v[0] + _root_powers(ar, n) - _root_powers(ma, n)) / lags
        constant = -special.betaln(dof / 2, 0.5) - np.log(dof) / 2 - log_scale
        tails = np.log1p((residuals / np.exp(log_scale)) ** 2 / dof).sum()
        likelihood = n * constant - (dof + 1) / 2 * tails
        return level**2 / 8 - self.overlaps @ cepstrum - likelihood

    def descend(self, values, hold=False):
        """The minimum from these parameters, or with them held."""
        others = [(None, None), (-20, 5), (1, 30), *[(None, None)] * self.curves.shape[1]]
        limits = [(v, v) if hold else (-0.999, 0.999) for v in values]
        start = [*values, 0, 0, 4, *np.zeros(self.curves.shape[1])]
        return optimize.minimize(
            self, start, bounds=limits + others, options={"ftol": 1e-11, "maxcor": 30}
        )
