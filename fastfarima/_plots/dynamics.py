"""An analysis's figures of the dynamics: the MSD, the dynamical functional and p-variation."""

from typing import TYPE_CHECKING

import numpy as np

from .._core.figures import GREY, INK, panels, title
from .._diagnostics.ergodicity import dynamical_functional
from .._diagnostics.p_variation import PVariationTest
from .._diagnostics.quantile_lines import PROBABILITIES, draw_quantile_lines, quantile_lines
from .._diagnostics.units import at_unit_size
from .._modelling.evidence import Evidence
from .._modelling.fit.result import Fit
from .._modelling.validate.envelope import Envelope
from .._modelling.validate.magnitude import moderate_unit
from .._processes.base import to_path
from .analysis import BLUE, RED, WIDE, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PATHS = 200
_LONGEST_PATH = 2000


def _plain_lags(ax: "Axes") -> None:
    """On a short log axis, Matplotlib's own labels run together."""
    from matplotlib.ticker import LogLocator, NullFormatter

    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())


def _envelope(ax: "Axes", envelope: Envelope, heading: str) -> None:
    ax.fill_between(
        envelope.lags,
        envelope.lower,
        envelope.upper,
        color=BLUE,
        alpha=0.22,
        linewidth=0,
        label=f"model, {envelope.level:.0%}",
    )
    ax.loglog(envelope.lags, envelope.observed, "o", color=INK, markersize=3, label="data")
    ax.set_xlabel("lag")
    _plain_lags(ax)
    title(ax, heading)
    legend(ax)


def _departures(ax: "Axes", envelopes: dict[str, Envelope | None]) -> None:
    ax.axhspan(-1.96, 1.96, color=GREY, alpha=0.25, linewidth=0)
    for (name, envelope), marker in zip(envelopes.items(), "os", strict=True):
        if envelope is not None and envelope.departures is not None:
            ax.semilogx(envelope.lags[1:], envelope.departures, marker=marker, ms=3, label=name)
    ax.set(xlabel="lag", ylabel="standard deviations")
    ax.margins(y=0.3)
    _plain_lags(ax)
    title(ax, "the MSD's shape, less the model's")
    if len(ax.lines) > 1:
        ax.legend(frameon=False, fontsize=8, ncols=2, loc="lower center")


def _quantile_lines(ax: "Axes", fit: Fit) -> None:
    """Of the model's partial sums, around the data's."""
    n = min(fit.n, _LONGEST_PATH)
    unit = moderate_unit(fit._unexplained)
    with np.errstate(over="ignore"):
        simulated = fit.model.simulate(n, _PATHS, rng=0, presample=fit.model.is_stationary) / unit
    simulated = simulated[np.isfinite(simulated).all(axis=1)]
    observed = fit._unexplained[:n] / unit
    paths = to_path(simulated - simulated.mean(axis=1, keepdims=True))
    lines = quantile_lines(paths)[:, : n // 2]
    draw_quantile_lines(ax, lines, PROBABILITIES)
    ax.plot(to_path(observed - observed.mean())[: n // 2], color=INK, linewidth=0.8)
    ax.set_xlabel("index")
    title(ax, "partial sums, and the model's quantile lines")


def _functional(ax: "Axes", fit: Fit) -> None:
    functional = dynamical_functional(at_unit_size(fit._unexplained), min(500, fit.n // 4))
    ax.plot(functional.mixing.real, linewidth=0.7, label="mixing")
    ax.plot(functional.ergodicity.real, linewidth=1.2, label="ergodicity")
    ax.axhline(0, color=INK, linewidth=0.6)
    ax.set_xlabel("lag")
    title(ax, "dynamical functional, real part")
    legend(ax)


def draw_p_variation(ax: "Axes", test: PVariationTest) -> None:
    for index, curve in zip(test.indices[::2], test.variation[::2], strict=True):
        ax.semilogy(test.lags, curve, marker=".", linewidth=1, label=f"H = {index:g}")
    ax.set_xlabel("lag")
    title(ax, "1/H-variation, relative to lag 1")
    legend(ax)


def dynamics_figure(evidence: Evidence) -> "Figure":
    figure, axes = panels(5 if evidence.p_variation else 4, 3, WIDE / 3, 2.7)
    _envelope(axes[0], evidence.envelope, "sample MSD of the partial sums")
    _departures(axes[1], {"ARFIMA": evidence.envelope, "ARMA-GARCH": evidence.garch_envelope})
    _quantile_lines(axes[2], evidence.fit)
    _functional(axes[3], evidence.fit)
    if evidence.p_variation:
        draw_p_variation(axes[4], evidence.p_variation)
    return figure


def track_figure(positions: np.ndarray, envelope: Envelope) -> "Figure":
    figure, (plane, spread) = panels(2, 2, WIDE / 2, 3.4)
    plane.plot(*positions.T[:2], linewidth=0.7)
    plane.plot(*positions[0, :2], "o", color=RED, label="start")
    plane.set(xlabel="x", ylabel="y")
    plane.set_aspect("equal", "datalim")
    legend(plane)
    _envelope(spread, envelope, f"{positions.shape[1]}-D MSD, less the drift")
    return figure
