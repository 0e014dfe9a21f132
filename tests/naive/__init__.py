"""Plain NumPy versions of the kernels, for the tests and the benchmarks.

They are written from the definitions, and share no code with the product. Those that the
benchmarks time also take a batch, with time along the last axis.
"""

import numpy as np
from scipy import fft, optimize, special


def philox(counter, key):
    c = list(counter)
    k = list(key)
    for _ in range(10):
        a, b = 0xD2511F53 * c[0], 0xCD9E8D57 * c[2]
        c = [(b >> 32) ^ c[1] ^ k[0], b % 2**32, (a >> 32) ^ c[3] ^ k[1], a % 2**32]
        k = [(k[0] + 0x9E3779B9) % 2**32, (k[1] + 0xBB67AE85) % 2**32]
    return c


def stable_s1(u, w, alpha, beta, lib=np):
    """Weron's (1996) form of the Chambers-Mallows-Stuck formula; `lib` may be mpmath."""
    half_pi = lib.pi / 2
    angle = lib.pi * (u - 0.5)
    wait = -lib.log(w)
    if alpha == 1:
        arm = half_pi + beta * angle
        drift = beta * lib.log(half_pi * wait * lib.cos(angle) / arm)
        return (arm * lib.tan(angle) - drift) / half_pi
    zeta = beta * lib.tan(half_pi * alpha)
    turned = alpha * angle + lib.atan(zeta)
    tail = (lib.cos(angle - turned) / wait) ** ((1 - alpha) / alpha)
    norm = (1 + zeta**2) ** (1 / (2 * alpha))
    return norm * lib.sin(turned) / lib.cos(angle) ** (1 / alpha) * tail


def slope(x, y):
    """On log axes, along the first axis of y."""
    centred = np.log(x) - np.log(x).mean()
    return centred @ np.log(y) / (centred @ centred)


def squares(x):
    return np.einsum("...i,...i", x, x)


def centred(x):
    return x - x.mean(axis=-1, keepdims=True)


def path_of(x):
    path = np.zeros((*np.shape(x)[:-1], np.shape(x)[-1] + 1))
    np.cumsum(x, axis=-1, out=path[..., 1:])
    return path


def msd(path, lags):
    n = path.shape[-1]
    return np.array([squares(path[..., lag:] - path[..., :-lag]) / (n - lag) for lag in lags])


def p_variation(path, p, lag):
    return np.sum(abs(np.diff(path[::lag])) ** p)


def pvar_index(x, lag=8):
    x = x[: x.size // lag * lag]
    sums = x.reshape(-1, lag).sum(axis=1)

    def gap(p):
        return special.logsumexp(p * np.log(abs(sums))) - special.logsumexp(p * np.log(abs(x)))

    grid = np.geomspace(1, 100, 300)
    above = next((k for k, p in enumerate(grid) if gap(p) > 0), None)
    if above is None:
        return np.nan
    return 1 / optimize.brentq(gap, grid[above - 1], grid[above], xtol=1e-14)


def blocks_of(x, size):
    return x[..., : x.shape[-1] // size * size].reshape(*x.shape[:-1], -1, size)


def rescaled_range(x, size):
    blocks = blocks_of(x, size)
    blocks = centred(blocks - blocks[..., :1])
    deviations = np.sqrt(squares(blocks) / size)
    with np.errstate(invalid="ignore"):
        ratios = np.ptp(blocks.cumsum(axis=-1), axis=-1) / deviations
    return ratios.mean(axis=-1, where=deviations > 0)


def lo_statistics(x, lags):
    """Bartlett's sum of autocovariances is the mean square of the moving sums, padded with 0."""
    path = path_of(centred(x))
    variances = []
    for width in np.add(lags, 1):
        inside = squares(path[..., width:] - path[..., :-width])
        ends = squares(path[..., :width]) + squares(path[..., -width:])
        variances.append((inside + ends) / width)
    return np.ptp(path, axis=-1) / np.sqrt(variances)


def lo_statistic(x, lag):
    return lo_statistics(x, [lag])[0]


def firt_size(path, scale, order=3):
    return np.exp(np.log(abs(np.diff(path[..., ::scale], order))).mean(axis=-1))


def lag1(x):
    y = centred(x)
    correlation = np.einsum("...i,...i", y[..., 1:], y[..., :-1]) / squares(y)
    return correlation / (1 + correlation)


def fluctuation(x, size, order=1, pooled=False, average=np.mean):
    t = np.linspace(-1, 1, size)
    walks = blocks_of(np.cumsum(x - x.mean()), size)
    squares = [np.mean((b - np.polyval(np.polyfit(t, b, order), t)) ** 2) for b in walks]
    return np.sqrt(np.mean(squares)) if pooled else average(np.sqrt(squares))


def periodogram(x, m=None):
    n = x.shape[-1]
    j = np.arange(1, ((n - 1) // 2 if m is None else m) + 1)
    return 2 * np.pi * j / n, abs(fft.rfft(x)[..., j]) ** 2


def whittle_criterion(x, d, ar=(), ma=(), debias=False):
    angles, power = periodogram(x)
    z = np.exp(-1j * angles)
    top = np.polyval([*ma[::-1], 1], z)
    bottom = np.polyval([*(-a for a in ar[::-1]), 1], z)
    spectrum = abs(top / bottom) ** 2 * abs(1 - z) ** (-2 * d)
    return np.log(np.mean(power / spectrum)) + debias * np.log(spectrum).mean()


def local_whittle_criterion(x, d, m):
    angles, power = periodogram(x, m)
    return np.log(np.mean(power * angles ** (2 * d))) - 2 * d * np.log(angles).mean()


def binomial_weights(d, count):
    """(1 - B)^-d"""
    j = np.arange(count)
    return special.binom(j + d - 1, j) if d % 1 or d > 0 else (-1.0) ** j * special.comb(-d, j)


def exact_local_whittle_criterion(x, d, m):
    angles, power = periodogram(np.convolve(x, binomial_weights(-d, x.size))[: x.size], m)
    return np.log(power.mean()) - 2 * d * np.log(angles).mean()


def argmin(function, low, high):
    grid = np.linspace(low, high, 72)
    k = int(np.argmin([function(d) for d in grid]))
    bounds = grid[max(k - 1, 0)], grid[min(k + 1, grid.size - 1)]
    return optimize.minimize_scalar(function, bounds=bounds, options={"xatol": 1e-10}).x


def wavelet_index(x, first, last):
    """With the Daubechies filter of two vanishing moments, in closed form."""
    root = np.sqrt(3)
    smooth = np.array([1 + root, 3 + root, 3 - root, 1 - root]) / np.sqrt(32)
    rough = smooth[::-1] * [1, -1, 1, -1]
    heights = []
    variances = []
    for _ in range(last):
        details = np.correlate(x, rough)[::2]
        x = np.correlate(x, smooth)[::2]
        half = details.size / 2
        heights.append(np.log2(np.mean(details**2) * half / np.exp(special.digamma(half))))
        variances.append(special.zeta(2, half))
    used = slice(first - 1, None)
    return (
        np.polyfit(np.arange(last)[used], heights[used], 1, w=np.power(variances[used], -0.5))[0]
        / 2
    )
