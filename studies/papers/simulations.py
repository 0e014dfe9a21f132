"""Monograph, Chapters 3 to 5: the simulations of estimators and tests."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import fastfarima as ff
from fastfarima._diagnostics.goodness import edf_statistics, fourth_moment_settles
from fastfarima._render.figures import GREY, INK, MARKERS, panels, title
from fastfarima._render.tables import TextTable

from .. import single_paths
from ..single_paths import LAGS, STABLE_MOTION, N
from .findings import (
    Band,
    Comparison,
    Finding,
    box_plot,
    claim,
    mean_of,
    median_of,
    number,
    one_of,
    one_size_of,
    resampled,
    usually,
)

# Section 3.6.3: telling a stable law with alpha near 2 from the normal.


SAMPLE_SIZE = 5000
_SAMPLES = 40
_NORMAL = ff.Normal(scale=2**0.5)
# The law, the conclusion, whether the fourth moment settles, and the printed JB and A^2.
_TABLE = (
    ("alpha = 1.98", ff.Stable(1.98), "stable", False, None, "0.24"),
    ("alpha = 1.9", ff.Stable(1.9), "stable", False, None, "0.88"),
    ("alpha = 1.98, beta = 1", ff.Stable(1.98, 1), "stable", True, "61.33", "0.18"),
    ("N(0, 2)", _NORMAL, "normal", True, "0.55", None),
)


def _density(sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A histogram of the sizes, in bins that widen."""
    edges = np.geomspace(0.1, 100, 46)
    counts = np.histogram(abs(sample), edges)[0]
    middles = np.sqrt(edges[1:] * edges[:-1])
    return middles[counts > 0], (counts / np.diff(edges) / sample.size)[counts > 0]


def _figure(law: ff.Stable, stable: np.ndarray, normal: np.ndarray) -> Figure:
    figure, (ax, moment) = panels(2, 2, width=4, height=3.1)
    label = f"stable, α = {law.alpha:g}, β = {law.beta:g}"
    ax.loglog(*_density(normal), "o", color=GREY, fillstyle="none", label="N(0, 2)")
    ax.loglog(*_density(stable), "*", color=INK, markersize=5, label=label)
    tail = np.array([4.0, 40.0])
    level = law.pdf([-100, 100]).sum() * 100 ** (law.alpha + 1)
    slope = f"slope {-law.alpha - 1:g}"
    ax.loglog(tail, level * tail ** -(law.alpha + 1), color=INK, linewidth=0.8, label=slope)
    ax.set(xlabel="|x|", ylabel="empirical density", xlim=(0.09, 60), ylim=(2e-6, 3))
    ax.legend(frameon=False, fontsize=8, loc="lower left")
    moment.plot(ff.cumulative_fourth_moment(normal), color=GREY, linewidth=1, label="N(0, 2)")
    curve = ff.cumulative_fourth_moment(stable)
    moment.plot(curve, color=INK, linewidth=1, label="stable")
    moment.legend(frameon=False, fontsize=8, loc="upper center")
    top = 1.2 * max(curve[SAMPLE_SIZE // 25 :].max(), 20)
    moment.set(xlabel="values so far", ylabel="cumulative fourth moment", ylim=(0, top))
    return figure


def density_and_fourth_moment(alpha: float, beta: float, settles: bool) -> Finding:
    """`settles` is what the paper sees in its sample's fourth moment."""
    law = ff.Stable(alpha, beta)
    samples = law.sample((200, SAMPLE_SIZE), rng=31)
    alike = samples[[fourth_moment_settles(x) == settles for x in samples]]
    typical = alike[np.argsort(abs(alike).max(axis=1))[len(alike) // 2]]
    behaviour = "settles" if settles else "jumps"
    text = (
        f"{SAMPLE_SIZE} values of each law. The densities differ only in the last few points. "
        "The normal sample's fourth moment tends to 12, and the paper's stable sample has one "
        f"that {behaviour}. So do {len(alike)} of our {len(samples)}, and a typical one of them is "
        "shown. Table 3.1 has the comparisons."
    )
    return Finding(text, [_figure(law, typical, _NORMAL.sample(SAMPLE_SIZE, rng=32))])


def _normality(samples: np.ndarray) -> Band:
    return one_size_of([ff.jarque_bera(x, replicates=19).statistic for x in samples])


def _distance(samples: np.ndarray) -> Band:
    """Anderson and Darling's, from the stable law that is fitted to each sample."""
    return one_size_of([edf_statistics(x, ff.Stable.fit(x))[-1] for x in samples])


def recognition() -> Finding:
    heavier = ff.Stable(1.95).sample((_SAMPLES, SAMPLE_SIZE), rng=33)
    unlike = (
        "Student's t with 4 degrees",
        _distance(ff.StudentT(4).sample((_SAMPLES, SAMPLE_SIZE), rng=34)),
    )
    by_eye = (
        "The paper judges one sample by eye, and shows this one as a case where the eye fails. "
        "Most samples of this law have a value large enough to make a jump."
    )
    known_law = (
        "Ours is the distance from the law fitted to the same sample, which is smaller than that "
        "from the true law. The paper's p-value of 0.42 for 0.88 is that of a law known beforehand."
    )
    comparisons = []
    for seed, (name, law, conclusion, settles, normality, distance) in enumerate(_TABLE):
        samples = law.sample((_SAMPLES, SAMPLE_SIZE), rng=seed)
        found = [ff.recognize_stable(x, replicates=39, rng=k) for k, x in enumerate(samples)]
        is_right = [one.conclusion == conclusion for one in found]
        comparisons.append(usually(f"{name}: is the law found to be {conclusion}?", True, is_right))
        answers = [one.fourth_moment_settles for one in found]
        question = f"{name}: does the fourth moment settle?"
        comparisons.append(usually(question, settles, answers, by_eye))
        if normality:
            wrong = "alpha = 1.95", _normality(heavier)
            comparisons.append(
                number(f"{name}: Jarque-Bera", normality, _normality(samples), wrong)
            )
        if distance:
            what = f"{name}: Anderson-Darling"
            comparisons.append(number(what, distance, _distance(samples), unlike, known_law))
    text = f"Algorithm 3.1 on {_SAMPLES} samples of {SAMPLE_SIZE} values of each law."
    return Finding(text, comparisons=comparisons)


# Chapters 4 and 5: the figures of one path, and how far one path can be trusted.


_PATHS = 400


def stable_arfima() -> Finding:
    crossings = {}
    for d in single_paths.MEMORIES:
        model = ff.ARFIMA(d, noise=ff.Stable(1.8))
        x = model.simulate(1000, _PATHS, rng=41, truncation=single_paths.TRUNCATION)
        crossings[d] = (x[:, 1:] * x[:, :-1] < 0).sum(axis=1)
    fall = resampled(
        lambda counts: -np.diff(counts.mean(axis=1)).max(), np.array([*crossings.values()])
    )
    return Finding(
        f"By the paper's algorithm, which cuts the moving average, here at "
        f"{single_paths.TRUNCATION} terms. The three series share their innovations: of 21 sets, "
        "the one whose largest value is least, so that no jump hides the rest.",
        [single_paths.stable_arfima()],
        comparisons=[claim("The least fall in the crossings of zero from one d to the next", fall)],
    )


def _spreading(x: np.ndarray) -> Band:
    ranges = [np.ptp(ff.quantile_lines(part, (0.25, 0.75)), axis=0) for part in np.split(x, 20)]
    return mean_of(np.polyfit(np.log(np.arange(1, x.shape[1] + 1)), np.log(ranges).T, 1)[0])


def quantile_lines() -> Finding:
    model = ff.LFSN(H=0.7, alpha=1.85)
    steps = model.simulate(200, 2000, rng=511)
    paths = ff.to_path(steps)[:, 1:]
    times = np.arange(1, 201)
    figure, axes = panels(2, 2, width=3.8, height=2.8)
    for ax, x, name in zip(axes, (steps, paths), ("increments", "motion"), strict=True):
        ax.plot(times, x[:5].T, linewidth=0.5, alpha=0.5)
        lines = ff.quantile_lines(x)
        ax.plot(times, lines.T, color=INK, linewidth=1)
        ax.set(xlabel="time", ylabel="value", ylim=2.2 * np.array([lines.min(), lines.max()]))
        title(ax, f"fractional stable {name}, H = 0.7")
    level, growing = _spreading(steps), _spreading(paths)
    what = "The power of time by which the lines spread"
    comparisons = [
        number(f"{what}: increments", "0.00", level, ("the motion", growing)),
        number(f"{what}: motion", "0.70", growing, ("its increments", level)),
    ]
    text = "The 10%, 25%, 50%, 75% and 90% lines of 2000 paths, over five of them."
    return Finding(text, [figure], comparisons=comparisons)


def _by_firt(steps: np.ndarray) -> Band:
    return one_of(ff.estimate(steps, "firt").H)


def firt() -> Finding:
    wrong = "H = 0.7", _by_firt(ff.LFSN(0.7, 1.85).simulate(N, _PATHS, rng=51))
    ours = _by_firt(STABLE_MOTION.simulate(N, _PATHS, rng=51))
    return Finding(
        f"Fractional stable motion of {N} steps. A typical path is drawn. The scales marked x "
        "are not used for the line.",
        [single_paths.original_firt()],
        comparisons=[number("H by FIRT", "0.39", ours, wrong)],
    )


def variations(H: float, alpha: float) -> Finding:
    model = ff.FGN(H) if alpha == 2 else ff.LFSN(H, alpha)
    paths = ff.to_path(model.simulate(N, _PATHS, rng=52))
    indices = np.arange(1, 10) / 10
    rises = {}
    for index in indices:
        logs = np.log(ff.p_variation(paths, 1 / index, LAGS))
        rises[index] = np.polyfit(np.log(LAGS), logs.T, 1)[0] > 0
    table = TextTable(
        ["H", *(f"{index:g}" for index in indices)],
        [["paths on which it rises", *(f"{rising.mean():.0%}" for rising in rises.values())]],
    )
    below = np.all([rises[index] for index in indices if index < H - 0.05], axis=0)
    above = ~np.any([rises[index] for index in indices if index > H + 0.05], axis=0)
    comparisons = [
        usually(f"Does the variation fall with the lag for every H above {H}?", True, above)
    ]
    if alpha == 2 or 1 / alpha < H:
        why = "At a high power one jump decides the sum, so the curve is ragged."
        comparisons.append(usually(f"Does it rise for every H below {H}?", True, below, why))
    else:
        falls = ~np.any(list(rises.values()), axis=0)
        comparisons.append(usually("Does it fall for every H, unlike that of fBm?", True, falls))
    text = f"One path of {N} steps is drawn, and {_PATHS} are counted."
    return Finding(text, [single_paths.variations(model)], [table], comparisons)


def variation_gap() -> Finding:
    ours, wrong = (
        one_of(ff.estimate(ff.FGN(H).simulate(1000, _PATHS, rng=56), "pvar").H)
        for H in (0.65, 0.45)
    )
    return Finding(
        "The criterion as printed depends on the data's units. Ours solves log V8 = log V1, which "
        "has the same root and does not.",
        [single_paths.variation_gap()],
        comparisons=[number("Where the gap is least", "0.65", ours, ("H = 0.45", wrong))],
    )


def shuffled_firt() -> Finding:
    x = STABLE_MOTION.simulate(N, _PATHS, rng=512)
    shuffled = ff.estimate(np.random.default_rng(512).permuted(x, axis=1), "firt").H
    conclusions = np.array([ff.bmw2_test(row, replicates=99).conclusion for row in x[:60]])
    rows = [[name, str((conclusions == name).sum())] for name in np.unique(conclusions).tolist()]
    return Finding(
        "The path of Figure 5.1, and its increments shuffled; 1/alpha is 0.54. The table has the "
        "conclusions of the BMW² test on 60 such paths.",
        [single_paths.shuffled_firt()],
        [TextTable(["conclusion", "paths"], rows)],
        [
            number("H by FIRT, shuffled", "0.56", one_of(shuffled), ("not shuffled", _by_firt(x))),
            usually(
                "Does the BMW² test find fractional stable motion?",
                True,
                conclusions == "fractional stable motion",
                f"At {N} steps FIRT is too noisy to see a change of 0.14 reliably: its shuffled "
                f"values have a standard deviation of {shuffled.std():.2f}. The test then says "
                '"unclear".',
            ),
        ],
    )


def mean_squared_displacement() -> Finding:
    comparisons = []
    rows = []
    for d, printed in ((-0.15, "0.73"), (0.0, "1.01"), (0.15, "1.31")):
        x = ff.ARFIMA(d, noise=ff.Stable(1.85)).simulate(N, _PATHS, rng=513)
        exponents = 2 * ff.estimate(x, "msd").d + 1
        debiased = 2 * ff.estimate(x, "msd", debias=True).d + 1
        other = ff.ARFIMA(d + 0.2, noise=ff.Stable(1.85)).simulate(N, _PATHS, rng=513)
        wrong = f"d = {d + 0.2:.2f}", one_of(2 * ff.estimate(other, "msd").d + 1)
        comparisons.append(number(f"The exponent for d = {d:g}", printed, one_of(exponents), wrong))
        rows.append(
            [f"{d:g}", f"{2 * d + 1:g}", median_of(exponents).centre, median_of(debiased).centre]
        )
    return Finding(
        f"The paper prints neither alpha nor the length; we take 1.85 and {N}, as in its other "
        "figures. Over lags 1 to 10 the exponent of ARFIMA is nearer 1 than 2d + 1 is, and "
        "debias=True corrects that.",
        [single_paths.mean_squared_displacement()],
        [TextTable(["d", "2d + 1", "median exponent", "debiased"], rows)],
        comparisons,
    )


# Chapters 4 and 5: the box plots of estimators, from the built-in studies.


_NAMES = {"pvar": "p-variation", "firt": "FIRT", "msd": "MSD", "rs": "R/S", "mrs": "modified R/S"}
_SYMBOLS = {"d": "$d$", "ar1": r"$\phi_1$", "ma1": r"$\theta_1$"}
_SCALES = (
    "R/S and modified R/S depend on their blocks and lags, which the paper does not print. Ours "
    "are blocks of 16 to 256, and lags of 4 to 64."
)


def _model_names(results: ff.Results) -> list[tuple[str, ...]]:
    """Each scenario's, in parts that may go on lines of their own."""

    def name(row: Any) -> tuple[str, ...]:
        if row.process == "fgn":
            return "fBm,", f"H = {row.H:g}"
        noise = "Gaussian" if row.law == "normal" else f"{row.alpha:g}-stable"
        return noise, "ARFIMA,", f"d = {row.d:g}".replace("-", "−")

    return [name(row) for row in results.scenarios.itertuples()]


def _range(sample: np.ndarray) -> float:
    return float(np.ptp(np.nanquantile(sample, [0.25, 0.75])))


def _table(heading: str, samples: Mapping[str, np.ndarray], truth: float) -> TextTable:
    rows = [
        [name, f"{truth:.3g}", median_of(x).centre, resampled(_range, x).centre]
        for name, x in samples.items()
    ]
    return TextTable([heading, "truth", "median", "interquartile range"], rows)


def _converges(what: str, by_length: np.ndarray, truth: float) -> Comparison:
    def least_fall(estimates: np.ndarray) -> float:
        return float(-np.diff(np.nanmedian(abs(estimates - truth), axis=1)).max())

    what = f"{what}: the least fall of the median error from one n to the next"
    return claim(what, resampled(least_fall, by_length))


def whittle(results: ff.Results) -> Finding:
    scenarios = range(len(results.truth))
    figure, axes = panels(9, 3, width=2.7, height=2.2)
    comparisons = []
    for scenario in scenarios:
        truths = results.truth[scenario]
        name = "(d, φ, θ) = ({:g}, {:g}, {:g})".format(*truths)
        for row, n in enumerate(results.n):
            ax = axes[3 * row + scenario]
            estimates = results.estimate[scenario, row]
            labels = [_SYMBOLS[parameter] for _, parameter in results.columns]
            box_plot(ax, dict(zip(labels, estimates, strict=True)))
            ax.hlines(truths, np.arange(3) + 0.6, np.arange(3) + 1.4, "black", linewidth=0.8)
            ax.set(xlabel="parameter", ylabel="estimate", ylim=(-1, 1))
            title(ax, f"{name}\nn = {n:,}" if row == 0 else f"n = {n:,}")
        for column, symbol in enumerate("dφθ"):
            by_length = results.estimate[scenario, :, column]
            comparisons.append(_converges(f"{name}, {symbol}", by_length, truths[column]))
    text = (
        f"Whittle's estimator on {results.replicates} paths of ARFIMA(1, d, 1), with stable noise "
        "of alpha = 1.8 and beta = 0.5. The black lines are the true values. In the first model "
        "the AR and MA terms nearly cancel, so 1000 values hardly fix them."
    )
    return Finding(text, [figure], comparisons=comparisons)


def consistency(results: ff.Results) -> Finding:
    ((method, parameter),) = results.columns
    by_length = results.estimate[0, :, 0]
    truth = results.truth.item()
    samples = dict(zip((f"{n:,}" for n in results.n), by_length, strict=True))
    figure, (ax,) = panels(1, 1, width=5, height=3.2)
    box_plot(ax, samples, truth)
    ax.set(xlabel="length $n$", ylabel=f"estimate of ${parameter}$ by {_NAMES[method]}")
    title(ax, " ".join(_model_names(results)[0]))
    return Finding(
        f"The first n steps of {results.replicates} paths of fractional Brownian motion.",
        [figure],
        [_table("n", samples, truth)],
        [_converges(parameter, by_length, truth)],
    )


def _boxes(results: ff.Results, scenario: int, comparisons: list[Comparison]) -> Finding:
    samples = {
        _NAMES.get(method, "MSD, debiased for ARFIMA (ours)"): results.estimate[scenario, 0, column]
        for column, (method, _) in enumerate(results.columns)
    }
    truth = results.truth[scenario, 0]
    figure, (ax,) = panels(1, 1, width=4.2, height=3.2)
    box_plot(ax, {name: x for name, x in samples.items() if name in _NAMES.values()}, truth)
    ax.set(xlabel="estimator", ylabel=f"estimate of ${results.columns[0][1]}$")
    title(ax, " ".join(_model_names(results)[scenario]))
    text = f"The estimates from {results.replicates} paths of {results.n[0]} steps."
    return Finding(text, [figure], [_table("estimator", samples, truth)], comparisons)


def _biased(errors: np.ndarray, side: int) -> Comparison:
    """The paper finds every median on this side of the truth."""
    what = f"The least by which a median lies {'above' if side > 0 else 'below'} the truth"
    return claim(what, resampled(lambda e: (side * np.nanmedian(e, axis=1)).min(), errors))


def rivals_for_h(results: ff.Results, scenario: int, side: int = 0) -> Finding:
    errors = results.estimate[scenario, 0] - results.truth[scenario, 0]
    what = "The interquartile range of FIRT, less that of p-variation"
    comparisons = [claim(what, resampled(lambda e: _range(e[1]) - _range(e[0]), errors))]
    if side:
        comparisons.append(_biased(errors, side))
    return _boxes(results, scenario, comparisons)


def rivals_for_d(results: ff.Results, scenario: int, side: int = 0) -> Finding:
    """Section 5.4.3 makes the same two claims of all five figures."""
    truth = results.truth[scenario, 0]
    errors = results.estimate[scenario, 0, :3] - truth
    better, worse = ("R/S", "modified R/S") if truth > 0 else ("modified R/S", "R/S")

    def narrower(errors: np.ndarray) -> float:
        msd, plain, modified = map(_range, errors)
        return modified - max(msd, plain)

    def nearer(errors: np.ndarray) -> float:
        _, plain, modified = abs(np.nanmedian(errors, axis=1))
        return float(np.sign(truth) * (modified - plain))

    what = "The interquartile range of modified R/S, less the larger of those of MSD and R/S"
    comparisons = [claim(what, resampled(narrower, errors), _SCALES)]
    what = f"How much nearer the truth the median of {better} is than that of {worse}"
    comparisons.append(claim(what, resampled(nearer, errors), _SCALES))
    if side:
        comparisons.append(_biased(errors, side))
    return _boxes(results, scenario, comparisons)


def bias_and_variance(results: ff.Results) -> Finding:
    summary = results.summary()
    names = ["\n".join(words) for words in _model_names(results)]
    figure, axes = panels(2, 2, width=4.2, height=3.2)
    for ax, measure in zip(axes, ("bias", "variance"), strict=True):
        for k, method in enumerate(("msd", "rs", "mrs")):
            rows = summary[summary["estimator"] == method]
            places = np.arange(len(names)) + 0.18 * (k - 1)
            reach = 1.96 * rows[f"{measure}_mcse"]
            ax.errorbar(places, rows[measure], reach, fmt=MARKERS[k], ms=4, label=_NAMES[method])
        ax.axhline(0, color=INK, linewidth=0.8)
        ax.set_xticks(range(len(names)), names)
        ax.set(xlabel="process", ylabel=f"{measure} of the estimate of $d$")
    entries = axes[0].get_legend_handles_labels()
    figure.legend(*entries, frameon=False, fontsize=8, loc="outside upper center", ncols=3)
    text = "The estimates of Figures 5.15 to 5.19, with 95% Monte Carlo intervals."
    return Finding(text, [figure])
