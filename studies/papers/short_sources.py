"""The short sources: Kettani and Gubner (2003), Góra's (2018) lecture, and a note on R."""

import itertools
from collections import Counter

import numpy as np

import fastfarima as ff
from fastfarima._render.figures import GREY, INK, panels, title
from fastfarima._render.tables import TextTable

from .findings import (
    Band,
    Finding,
    around,
    claim,
    mean_of,
    needs_data,
    number,
    one_of,
    plus_minus,
    resampled,
)

# Kettani and Gubner (2003): d from the lag-one autocorrelation.


_PRINTED = {
    -0.4: (14.88, 0.50),
    -0.3: (11.53, 0.50),
    -0.2: (9.32, 0.50),
    -0.1: (7.33, 0.50),
    0.0: (5.57, 0.50),
    0.1: (4.05, 0.50),
    0.2: (2.79, 0.50),
    0.25: (1.92, 0.45),
    0.3: (1.51, 0.41),
    0.4: (0.21, 0.21),
}
_WHY_A = (
    "The table is computed from the paper's formula (4) for the variance, which disagrees "
    "with simulation. At d = 0, (4) gives 2/n, where the autocorrelation of white noise has 1/n; "
    "so a is 3.92 there."
)
_WHY_B = (
    "The paper's line is that of the limit, whose exponent is 1 - 2d for d above 1/4. That limit "
    "is reached slowly, and ours is the line from n = 256 to 16,384."
)


def _widths(estimates: np.ndarray) -> np.ndarray:
    return np.ptp(np.quantile(estimates, [0.025, 0.975], axis=-1), axis=0)


def power_law(lengths: np.ndarray, estimates: np.ndarray) -> tuple[float, float]:
    """a and b in width = a n^-b, for the range that holds 95% of estimates by (n, path)."""
    slope, intercept = np.polyfit(np.log(lengths), np.log(_widths(estimates)), 1)
    return np.exp(intercept), -slope


def widths(results: ff.Results) -> Finding:
    lengths = np.array(results.n)
    by_d = dict(zip(_PRINTED, results.estimate[:, :, 0], strict=True))
    bands = {
        d: (
            resampled(lambda sample: power_law(lengths, sample)[0], estimates),
            resampled(lambda sample: power_law(lengths, sample)[1], estimates),
        )
        for d, estimates in by_d.items()
    }
    figure, (ax,) = panels(1, 1, width=5.2, height=3.4)
    comparisons = []
    for d, printed in _PRINTED.items():
        other = 0.4 if d < 0.25 else 0.0
        reasons = _WHY_A if d < 0.25 else _WHY_B, _WHY_B
        for k, name in enumerate("ab"):
            wrong = f"d = {other:g}", bands[other][k]
            what = f"d = {d:g}: {name}"
            comparisons.append(number(what, f"{printed[k]:.2f}", bands[d][k], wrong, reasons[k]))
        if d in (-0.4, 0, 0.4):
            (line,) = ax.loglog(lengths, _widths(by_d[d]), "o-", label=f"d = {d:g}")
            a, b = printed
            ax.loglog(lengths, a * lengths**-b, "--", color=line.get_color(), linewidth=0.9)
    ax.plot([], [], "--", color=GREY, linewidth=0.9, label="the paper's table")
    ax.set(xlabel="n", ylabel="width of the 95% range")
    ax.legend(frameon=False, fontsize=8)
    text = (
        f"The range that holds 95% of {results.replicates} estimates, as a n^-b. The dashed lines "
        "are the paper's table."
    )
    return Finding(text, [figure], comparisons=comparisons)


def against_wavelets(results: ff.Results) -> Finding:
    summary = results.summary()
    longest = summary[summary["n"] == 4096]
    lag, wavelet = (longest[longest["estimator"] == name] for name in ("lag1", "wavelet"))
    rows = [
        [
            row.label,
            row.estimator,
            plus_minus(row.interval_width, row.interval_width_mcse),
            plus_minus(row.coverage, row.coverage_mcse),
            f"{1e6 * row.seconds:.0f}",
        ]
        for row in longest.itertuples()
    ]
    header = ["model", "estimator", "width of the 95% interval", "coverage", "µs a series"]
    why = (
        "The lag-one interval is the narrower for d of 0 and above, but widens as d falls, since "
        "d = r / (1 + r) is steep for a negative r."
    )
    comparisons = []
    for own, rival in zip(lag.itertuples(), wavelet.itertuples(), strict=True):
        if not own.outside_domain:
            error = np.hypot(own.interval_width_mcse, rival.interval_width_mcse)
            margin = around(rival.interval_width - own.interval_width, error)
            what = f"{own.label}: the wavelet interval's width, less the lag-one interval's"
            comparisons.append(claim(what, margin, why))
    text = (
        f"{results.replicates} series of 4096 values. The last model has an AR term, which the "
        "method does not allow for. The paper calls its method much faster; both take time in "
        "proportion to n, and the times here are those of the machine that made this page."
    )
    return Finding(text, tables=[TextTable(header, rows, left=2)], comparisons=comparisons)


# Góra (2018): the figures of a lecture on long memory. Their parameters are not printed.


_HURSTS = 0.2, 0.5, 0.8
_LAST_LAGS = range(20, 51, 2)
_BLOCKS = 4, 8, 16, 32, 64, 128


def _lag_one(x: np.ndarray) -> Band:
    return mean_of((x[:, 1:] * x[:, :-1]).mean(axis=1))


def paths() -> Finding:
    figure, axes = panels(9, 3, width=3, height=1.7)
    comparisons = []
    for row, H in enumerate(_HURSTS):
        x = ff.FGN(H).simulate(500, 400, rng=2018)
        signs, noise, motion = axes[3 * row : 3 * row + 3]
        signs.step(np.arange(60), np.sign(x[0, :60]), linewidth=0.8)
        signs.set_yticks([-1, 1])
        noise.plot(x[0], linewidth=0.5)
        motion.plot(ff.to_path(x[0]), linewidth=0.8)
        title(signs, f"signs, H = {H}")
        title(noise, f"fGn, H = {H}")
        title(motion, f"fBm, H = {H}")
        for ax, name in ((signs, "sign"), (noise, "value"), (motion, "position")):
            ax.set(xlabel="time", ylabel=name)
        what = f"H = {H}: the correlation at lag 1, by (4a)"
        wrong = f"H = {H + 0.1:.1f}", _lag_one(ff.FGN(H + 0.1).simulate(500, 400, rng=2018))
        comparisons.append(number(what, f"{2 ** (2 * H - 1) - 1:.2f}", _lag_one(x), wrong))
    text = "Like states cluster for H above 1/2, and alternate below it. The values of H are ours."
    return Finding(text, [figure], comparisons=comparisons)


def _decay_exponents(correlations: np.ndarray) -> list[float]:
    """Of the autocorrelations, over lags 1 to K for each K that the lecture may have taken."""
    lags = np.arange(1, correlations.size)
    logs = np.log(correlations[1:])
    return [np.polyfit(np.log(lags[:last]), logs[:last], 1)[0] for last in _LAST_LAGS]


def _dfa_exponents(x: np.ndarray) -> list[float]:
    """By the lecture's equation (12), over each range of blocks that it may have taken."""
    ranges = itertools.combinations(range(len(_BLOCKS)), 2)
    choices = [_BLOCKS[first : last + 1] for first, last in ranges if last - first >= 3]
    return [ff.estimate(x, "dfa", blocks=blocks).d + 0.5 for blocks in choices]


def nile(minima: np.ndarray | None) -> Finding:
    decay, dfa = "The exponent of the autocorrelations", "H by DFA"
    if minima is None:
        why = "Give the series with --nile FILE."
        lacking = [needs_data(decay, "-0.35", why), needs_data(dfa, "0.75", why)]
        return Finding("The lecture's two results on the Nile minima.", comparisons=lacking)
    lags = np.arange(_LAST_LAGS[-1] + 1)
    correlations = ff.acf(minima, lags[-1])
    if correlations.min() <= 0:
        raise ff.InputError(
            "this series is not the Nile's minima: its autocorrelations do not stay positive"
        )
    ordinary = correlations[1] ** lags
    shuffled = np.random.default_rng(2018).permutation(minima)
    figure, (left, right) = panels(2, 2, width=3.8, height=2.9)
    left.loglog(lags[1:], correlations[1:], "o", markersize=3, label="the Nile")
    left.loglog(lags[1:], correlations[1] * lags[1:] ** -0.35, color=INK, label="slope -0.35")
    left.loglog(lags[1:8], ordinary[1:8], "--", color=GREY, label="AR(1)")
    left.set(xlabel="lag in years", ylabel="autocorrelation")
    left.legend(frameon=False, fontsize=8)
    ff.estimate(minima, "dfa", blocks=_BLOCKS).plot(right)
    title(right, "DFA")
    exponents = _dfa_exponents(minima)
    why = (
        f"No range of blocks gives it: ours run from {min(exponents):.2f} to {max(exponents):.2f}."
    )
    without_memory = "AR(1)", one_of(_decay_exponents(ordinary))
    comparisons = [
        number(decay, "-0.35", one_of(_decay_exponents(correlations)), without_memory),
        number(dfa, "0.75", one_of(exponents), ("shuffled", one_of(_dfa_exponents(shuffled))), why),
    ]
    text = (
        f"The {minima.size} real values. The lecture prints neither its lags nor its blocks, so "
        "the range that we allow comes from the choices that it may have made."
    )
    return Finding(text, [figure], comparisons=comparisons)


def weights(results: ff.Results) -> Finding:
    figure, (ax,) = panels(1, 1, width=5, height=3.2)
    lags = np.arange(1, 10_000)
    for d in (0.4, 0.25, 0.1, -0.1, -0.25):
        sizes = abs(ff.ARFIMA(d).ma_weights(lags.size + 1)[1:])
        ax.loglog(lags, sizes, "-" if d > 0 else "--", linewidth=1.2, label=f"d = {d:g}")
    ax.axvline(100, color=GREY, linewidth=0.8)
    ax.set(xlabel="j", ylabel=r"$|\psi_j|$")
    ax.legend(frameon=False, fontsize=8)
    summary = results.summary()
    normal = summary[summary["scenario"] < 4]
    means, whittle = (normal[normal["estimator"] == name] for name in ("mean", "whittle"))
    rows = [
        [terms, plus_minus(mean.sd, mean.sd_mcse), plus_minus(memory.mean, memory.mean_mcse)]
        for terms, mean, memory in zip(
            ("100", "1049", "16,384", "all"), means.itertuples(), whittle.itertuples(), strict=True
        )
    ]
    share = means["sd"].iloc[0] / means["sd"].iloc[-1]
    return Finding(
        "The weights (17c), with the cutoff of (18). The table shows what a cutoff does to "
        f"{results.replicates} series of 1000 values with d = 0.4.",
        [figure],
        [TextTable(["terms", "standard deviation of the mean", "Whittle's d"], rows)],
        [
            claim(
                "100 terms are enough: the share of the mean's deviation that they keep, less 0.95",
                around(share - 0.95, share / results.replicates**0.5),
                "The weights fall so slowly that the remote past holds most of the variance of a "
                "long sum. Estimates of d hardly notice; means and forecasts do.",
            )
        ],
    )


# A note on ARFIMA model selection in R: which model its strategy picks, by spectral slope.


_SLOPES = np.arange(-3, 0.25, 0.5)
_N = 512
_SERIES = 30


def power_law_noise(slope: float, paths: int, rng: np.random.Generator) -> np.ndarray:
    """Gaussian series whose spectrum is frequency^slope: the start of one four times as long."""
    white = np.fft.rfft(rng.normal(size=(paths, 4 * _N)))
    gains = np.append(0, np.arange(1.0, white.shape[1]) ** (slope / 2))
    return np.fft.irfft(white * gains)[:, :_N]


def _chosen(x: np.ndarray) -> str:
    choice = ff.select_order(x, "reisen")
    p, q = choice.order
    return f"ARFIMA({p}, d, {q})" if choice.fractional else f"ARMA({p}, {q})"


def _excess(count: int, other: int) -> Band:
    return around(count - other, (count + other) ** 0.5)


def by_slope() -> Finding:
    rng = np.random.default_rng(3)
    counts = [Counter(map(_chosen, power_law_noise(slope, _SERIES, rng))) for slope in _SLOPES]
    total = sum(counts, Counter[str]())
    names = sorted(total)
    table = np.array([[count[name] for count in counts] for name in names])
    figure, (ax,) = panels(1, 1, width=5.2, height=1 + 0.22 * len(names))
    rows, columns = np.nonzero(table)
    ax.scatter(_SLOPES[columns], rows, s=6 * table[rows, columns])
    ax.set_yticks(range(len(names)), names)
    ax.set(xlabel="slope of the spectrum", ylabel="chosen model")
    why = (
        "The note's series, and their length, are not given, and R approximates ARFIMA's "
        "likelihood. The note finds no clear pattern itself."
    )
    comparisons = []
    for q in (1, 2):
        what = f"Choices of ARMA(2, {q}), less those of ARFIMA(2, d, {q})"
        margin = _excess(total[f"ARMA(2, {q})"], total[f"ARFIMA(2, d, {q})"])
        comparisons.append(claim(what, margin, why))
    for name, slopes, there in (
        ("ARFIMA(2, d, 2)", "from -3 to -2", _SLOPES <= -2),
        ("ARFIMA(2, d, 1)", "near 0", _SLOPES >= -0.5),
    ):
        found = np.array([count[name] for count in counts])
        what = f"Choices of {name} at slopes {slopes}, less those elsewhere"
        comparisons.append(claim(what, _excess(found[there].sum(), found[~there].sum()), why))
    cells = [[name, *map(str, row)] for name, row in zip(names, table, strict=True)]
    return Finding(
        f"The model that the note's strategy chooses, for {_SERIES} series of {_N} values at each "
        "slope. A dot's area is the count.",
        [figure],
        [TextTable(["slope", *(f"{slope:g}" for slope in _SLOPES)], cells)],
        comparisons,
    )
