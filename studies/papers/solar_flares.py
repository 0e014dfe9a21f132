"""Monograph, Section 6.2: the energy of solar flares, as ARFIMA(2, d, 0) with Pareto noise."""

import dataclasses
import itertools
from collections.abc import Mapping

import numpy as np
from scipy.signal import lfilter

import fastfarima as ff
from fastfarima._render.figures import COLOURS, INK, panels
from fastfarima._render.tables import TextTable

from .findings import Finding, box_plot, mark_papers_values, needs_data, number, one_of, resampled

MODEL = ff.ARFIMA(0.19, ar=[0.03, 0.03], noise=ff.Pareto(1.25))
N = 1089
# H by FIRT and d by R/S
_ORIGINAL = (1.1424, 0.2408)
_SHUFFLED = (0.8452, 0.0507)
_OF_THE_DATA = {"H by FIRT": "1.1424", "d by R/S": "0.2408", "alpha by quantiles": "1.21"}
_OF_THE_MODEL = {"d": "0.19", "φ1": "0.03", "φ2": "0.03", "Pareto index": "1.25"}
_OTHER_DATA = "The paper does not say how it sums a day's energy, so its series may be another."
_TERMS = np.arange(11) * 0.03


def simulate(paths: int, rng: int, model: ff.ARFIMA = MODEL) -> np.ndarray:
    """Positive series: the noise is not centred, so the moving average has to be cut."""
    return model.simulate(N, paths, rng=rng, truncation=1024, center=False)


def firt_and_rs(x: np.ndarray) -> np.ndarray:
    return np.array([ff.estimate(x, "firt").H, ff.estimate(x, "rs").d])


def matching_errors(observed: np.ndarray, terms: np.ndarray, paths: int, rng: int) -> np.ndarray:
    """The squared distance of simulated estimates from `observed`, by (phi1, phi2, path).

    Every pair of terms filters the same paths, so that the surface is smooth.
    """
    fractional = simulate(paths, rng, ff.ARFIMA(MODEL.d, noise=MODEL.noise))
    fractional -= fractional[:, :1]
    errors = np.empty((terms.size, terms.size, paths))
    for i, j in itertools.product(range(terms.size), repeat=2):
        x = lfilter([1], [1, -terms[i], -terms[j]], fractional)
        errors[i, j] = ((firt_and_rs(x) - observed[:, None]) ** 2).sum(axis=0)
    return errors


def best_terms(errors: np.ndarray, terms: np.ndarray) -> np.ndarray:
    surface = errors.mean(axis=2)
    return terms[list(np.unravel_index(surface.argmin(), surface.shape))]


def original_and_shuffled(results: ff.Results) -> Finding:
    original, shuffled = results.estimate[:, 0]
    figure, axes = panels(2, 2, width=3.4, height=3)
    comparisons = []
    for k, (ax, name) in enumerate(zip(axes, ("H by FIRT", "d by R/S"), strict=True)):
        box_plot(ax, {"original": original[k], "shuffled": shuffled[k]})
        mark_papers_values(ax, [_ORIGINAL[k], _SHUFFLED[k]])
        ax.set(xlabel="simulated series", ylabel=name)
        kept, mixed = one_of(original[k]), one_of(shuffled[k])
        comparisons += [
            number(name, f"{_ORIGINAL[k]}", kept, ("shuffled", mixed), of_model=True),
            number(
                f"{name}, shuffled", f"{_SHUFFLED[k]}", mixed, ("not shuffled", kept), of_model=True
            ),
        ]
    text = (
        f"{results.replicates} series of {results.n[0]} values from the published model, "
        "ARFIMA(2, 0.19, 0) with AR terms of 0.03 and Pareto noise of index 1.25. Its H is 0.99, "
        f"and FIRT exceeds 1 on {np.mean(original[0] > 1):.0%} of them."
    )
    return Finding(text, [figure], comparisons=comparisons)


def ar_terms() -> Finding:
    errors = matching_errors(np.array(_ORIGINAL), _TERMS, 400, rng=69)
    best = best_terms(errors, _TERMS)
    figure, (ax,) = panels(1, 1, width=5, height=3.8)
    filled = ax.contourf(_TERMS, _TERMS, errors.mean(axis=2).T, 14, cmap="Blues")
    bar = figure.colorbar(filled)
    bar.set_label("mean squared error", fontsize=9)
    bar.ax.tick_params(labelsize=8)
    ax.plot(0.03, 0.03, "D", color=INK, label="the paper's minimum")
    ax.plot(*best, "o", color=COLOURS[1], label="ours", clip_on=False)
    ax.set(xlabel=r"$\phi_1$", ylabel=r"$\phi_2$")
    figure.legend(frameon=False, fontsize=8, loc="outside upper center", ncols=2)
    of_shuffled = matching_errors(np.array(_SHUFFLED), _TERMS[:4], 100, rng=69)
    ours, wrong = (
        resampled(lambda sample: best_terms(sample, _TERMS).sum(), surface)
        for surface in (errors, of_shuffled)
    )
    on_edge = np.isin(best, _TERMS[[0, -1]]).any()
    why = (
        "The data's R/S estimate lies within the model's scatter but 0.05 above its mean, and "
        "larger AR terms close part of that gap. The gap depends on the blocks of R/S, which the "
        "paper does not print."
    )
    return Finding(
        "The distance of FIRT and R/S on 400 simulated series from the paper's values for the "
        "data. The valley is long and flat, so the two estimates hardly fix each term. The error "
        f"is {errors[1, 1].mean():.4f} at the paper's terms, and {errors.mean(axis=2).min():.4f} "
        f"at ours{', which is on the edge of the grid' if on_edge else ''}.",
        [figure],
        comparisons=[
            number("φ1 + φ2 at the minimum", "0.06", ours, ("the shuffled data", wrong), why)
        ],
    )


def fit_and_predict() -> Finding:
    x = simulate(40, rng=610)
    lighter = dataclasses.replace(MODEL, noise=ff.Pareto(1.75))
    ours, wrong = (
        one_of(ff.estimate(simulate(400, 62, model), "stable_fit", by="quantile").alpha)
        for model in (MODEL, lighter)
    )
    what = "alpha of the series, by McCulloch's quantiles"
    comparisons = [
        number(what, "1.21", ours, ("a Pareto index of 1.75", wrong), of_model=True),
    ]
    typical = x[np.argsort(x.max(axis=1))[len(x) // 2]]
    test = ff.backtest(ff.fit(typical, (2, 0), noise="pareto"), 100)
    figure, (ax,) = panels(1, 1, width=6.5, height=2.8)
    days = np.arange(test.start, N)
    ax.plot(days, test.actual, linewidth=0.9, label="simulated energy")
    ax.plot(days, test.mean, "*", color=INK, markersize=4, label="one day ahead")
    ax.set(xlabel="day", ylabel="energy")
    ax.legend(frameon=False, fontsize=8)
    text = (
        f"One series of {N} days from the paper's model, whose parameters it assumed. "
        "A fit to the first days predicts the last 100. As in the paper, a forecast follows a "
        "flare and cannot foresee it."
    )
    return Finding(text, [figure], comparisons=comparisons)


def _estimates(x: np.ndarray) -> np.ndarray:
    return np.array([*firt_and_rs(x), ff.estimate(x, "stable_fit", by="quantile").alpha])


def real_flares(energies: Mapping[str, np.ndarray] | None) -> Finding:
    """The paper does not say which measure its energy is, so each that is given is taken."""
    if energies is None:
        why = "Give the daily sums of the GOES flares of 2000 to 2002 with --flares FILE."
        printed = "d = 0.19, φ1 = φ2 = 0.03, Pareto index 1.25"
        return Finding(why, comparisons=[needs_data("The calibrated model", printed, why)])
    figure, axes = panels(len(energies), 1, width=6.5, height=2.4)
    columns = {"the paper": [str(N), *_OF_THE_DATA.values(), *_OF_THE_MODEL.values()]}
    comparisons = []
    verdicts = []
    for ax, (name, daily) in zip(axes, energies.items(), strict=True):
        x = daily[daily > 0]  # without the days of no flare there are as many as in the paper
        fit = ff.calibrate(x)
        model = fit.model
        ours = [*_estimates(x), model.d, *model.ar, model.noise.tail_index]
        columns[name] = [str(x.size), *(f"{value:.3f}" for value in ours)]
        shuffled = np.random.default_rng(621).permuted(np.tile(x, (400, 1)), axis=1)
        like_ours, without_memory = _estimates(simulate(400, 621, model)), _estimates(shuffled)
        lighter = _estimates(simulate(400, 621, ff.ARFIMA(model.d, noise=ff.Pareto(3))))
        wrong = [("shuffled", one_of(row)) for row in without_memory[:2]]
        wrong.append(("a Pareto index of 3", one_of(lighter[2])))
        for k, (what, printed) in enumerate(_OF_THE_DATA.items()):
            band = one_of(like_ours[k])
            what = f"{what}, under the model of {name}"
            comparisons.append(number(what, printed, band, wrong[k], _OTHER_DATA, of_model=True))
        what = f"H by FIRT, {name} shuffled"
        kept = "not shuffled", one_of(like_ours[0])
        comparisons.append(number(what, f"{_SHUFFLED[0]}", wrong[0][1], kept, _OTHER_DATA))
        tested = ff.backtest(fit)
        days = np.arange(tested.start, x.size)
        ax.plot(days, tested.actual, linewidth=0.9, label="observed")
        ax.plot(days, tested.mean, "*", color=INK, markersize=3, label="one day ahead")
        ax.set(xlabel="day", ylabel=name)
        ax.legend(frameon=False, fontsize=8)
        ratio = tested.rmse / tested.rivals["ar"].rmse
        verdicts.append(f"For {name}, its RMSE is {ratio:.2f} times an autoregression's.")
    labels = ["Days", *_OF_THE_DATA, *_OF_THE_MODEL]
    rows = [list(row) for row in zip(labels, *columns.values(), strict=True)]
    text = (
        "The paper's estimates and model beside those of calibrate, on the days with a flare. The "
        "figure shows the last fifth, forecast by a model that is calibrated without it."
    )
    table = TextTable(["", *columns], rows)
    return Finding(" ".join([text, *verdicts]), [figure], [table], comparisons)
