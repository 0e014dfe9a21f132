"""Monograph, Section 6.3: mRNA molecules, telomeres, and a molecule in a video."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

import fastfarima as ff
from fastfarima._render.figures import GREY, INK, panels, title
from fastfarima._render.tables import TextTable

from .findings import Comparison, Finding, box_plot, mark_papers_values, needs_data, number, one_of

# mRNA molecules and telomeres. The monograph's tables have a minus before theta.

_PATHS = 1000
_WHY = (
    "The paper's value is from the data, and its lags are not printed; ours is from the model "
    "that it fitted to them, over lags 1 to 10."
)


@dataclass(frozen=True)
class Published:
    model: ff.ARFIMA
    n: int
    d_by_msd: float

    def parameters(self, name: str) -> Comparison:
        values = [f"d = {self.model.d:g}"]
        values += [f"φ1 = {term:g}" for term in self.model.ar]
        values += [f"θ1 = {-term:g}" for term in self.model.ma]
        return needs_data(f"{name}: the fitted model", ", ".join(values))

    def memory_by_msd(self, name: str, steps: np.ndarray, why: str = "") -> Comparison:
        """The paper's value for its track, against those of `steps`, which are of the model."""
        other = dataclasses.replace(self.model, d=self.model.d + 0.2)
        ours, wrong = (
            one_of(ff.estimate(x, "msd").d) for x in (steps, other.simulate(self.n, 200, rng=0))
        )
        printed = f"{self.d_by_msd:.2f}"
        what = f"{name}: d by MSD"
        return number(what, printed, ours, (f"d = {other.d:.2f}", wrong), why, of_model=True)


MRNA = {
    "12x": Published(ff.ARFIMA(-0.23, ma=[-0.12]), 326, -0.21),
    "4y": Published(ff.ARFIMA(-0.14, ma=[-0.16], noise=ff.Stable(1.81)), 969, -0.17),
    "2y": Published(ff.ARFIMA(-0.08, ar=[0.29], ma=[-0.48]), 338, -0.16),
}
TELOMERES = {
    "0707x": Published(ff.ARFIMA(-0.36, ma=[-0.30]), 999, -0.39),
    "0707y": Published(ff.ARFIMA(-0.36, ma=[-0.26]), 999, -0.37),
    "47x": Published(ff.ARFIMA(-0.31, ar=[-0.28]), 199, -0.29),
    "3y": Published(ff.ARFIMA(-0.36), 199, -0.27),
}


def envelopes(tracks: Mapping[str, Published], remark: str = "") -> Finding:
    columns = 3 if len(tracks) == 3 else 2
    figure, axes = panels(len(tracks), columns, width=3, height=2.6)
    comparisons = []
    for seed, (ax, (name, track)) in enumerate(zip(axes, tracks.items(), strict=True)):
        x = track.model.simulate(track.n, _PATHS, rng=seed)
        envelope = ff.msd_envelope(track.model, data=x[0], rng=100 + seed)
        ax.loglog(envelope.lags, envelope.observed, "o", markersize=4, fillstyle="none")
        for limit in (envelope.lower, envelope.upper):
            ax.loglog(envelope.lags, limit, "--", color=INK, linewidth=0.9)
        ax.axvspan(1, 10, color="0.92", zorder=0)
        ax.set(xlabel="lag", ylabel="sample MSD")
        outside = (envelope.observed < envelope.lower) | (envelope.observed > envelope.upper)
        title(ax, f"{name}: {outside.sum()} of {outside.size} lags outside")
        comparisons += [track.parameters(name), track.memory_by_msd(name, x, _WHY)]
    text = (
        "The MSD of one simulated track of each published model, and that model's 95% limits at "
        f"each lag; d comes from the grey lags. {remark}"
    )
    return Finding(text.strip(), [figure], comparisons=comparisons)


def mrna() -> Finding:
    return envelopes(MRNA, "The law of 2y's noise is not printed, so we take the normal.")


def telomeres() -> Finding:
    return envelopes(TELOMERES)


# Section 6.3.2: a molecule whose steps change their variance, in two dimensions.


# The paper prints neither the parameters of the NIG law nor the sizes of the steps.
_WIDE, _NARROW = ff.NIG(0.5, scale=2), ff.NIG(1, scale=1)
PARTS = {
    "X1": Published(ff.ARFIMA(-0.13, noise=_WIDE), 702, -0.10),
    "X2": Published(ff.ARFIMA(-0.14, ma=[-0.13], noise=_NARROW), 1098, -0.19),
    "Y1": Published(ff.ARFIMA(-0.38, noise=_WIDE), 715, -0.28),
    "Y2": Published(ff.ARFIMA(-0.07, ar=[0.48], ma=[-0.67], noise=_NARROW), 1085, -0.22),
}
LAWS = ("normal", "stable", "nig")
_TRACKS = 200


def simulate(tracks: int) -> dict[str, np.ndarray]:
    """The steps of each part, and of the whole axes X and Y."""
    steps = {
        name: part.model.simulate(part.n, tracks, rng=seed)
        for seed, (name, part) in enumerate(PARTS.items())
    }
    return steps | {axis: np.hstack([steps[f"{axis}1"], steps[f"{axis}2"]]) for axis in "XY"}


def planar_memory(across: np.ndarray, along: np.ndarray) -> np.ndarray:
    """d from the MSD in the plane."""
    positions = np.stack([ff.to_path(across), ff.to_path(along)], axis=-1)
    return ff.estimate([ff.Track(track) for track in positions], "msd").d


def change_points() -> Finding:
    steps = simulate(1)
    figure, axes = panels(4, 2, width=4, height=2)
    comparisons = []
    for k, axis in enumerate("XY"):
        comparisons.append(needs_data(f"The change in {axis}", str(PARTS[f"{axis}1"].n)))
        axes[k].plot(ff.to_path(steps[axis][0]), linewidth=0.6)
        axes[k].set(xlabel="frame", ylabel=axis)
        axes[k + 2].plot(steps[axis][0], linewidth=0.5)
        axes[k + 2].axvline(ff.variance_change_point(steps[axis][0]).index, color=GREY)
        axes[k + 2].set(xlabel="frame", ylabel=f"step in {axis}")
    text = (
        "Each axis joins two of the models of Table 6.7. The paper prints neither the noise's "
        "parameters nor the sizes of the steps, so we take NIG noise with an excess kurtosis of 3, "
        "whose scale halves at the change. The grey line is where we then find it."
    )
    return Finding(text, [figure], comparisons=comparisons)


def memory_by_msd() -> Finding:
    steps = simulate(_TRACKS)
    figure, axes = panels(4, 2, width=3.4, height=2.5)
    comparisons = []
    for ax, (name, part) in zip(axes, PARTS.items(), strict=True):
        title(ff.estimate(steps[name][0], "msd").plot(ax), name)
        comparisons.append(part.memory_by_msd(name, steps[name]))
    why = (
        "The MSD in the plane weighs each axis and each part by the size of its steps, which the "
        "paper does not print. Ours are equal on the two axes."
    )
    rng = np.random.default_rng(65)
    for name, printed, across, along in (
        ("(X1, Y1)", "-0.15", steps["X1"], steps["Y1"][:, :702]),
        ("(X2, Y2)", "-0.20", steps["X2"][:, -1085:], steps["Y2"]),
        ("(X, Y)", "-0.16", steps["X"], steps["Y"]),
    ):
        shuffled = (rng.permuted(x, axis=1) for x in (across, along))
        wrong = "shuffled", one_of(planar_memory(*shuffled))
        ours = one_of(planar_memory(across, along))
        comparisons.append(number(f"{name}: d by MSD", printed, ours, wrong, why, of_model=True))
    text = "d from the MSD of each part, and from the MSD in the plane."
    return Finding(text, [figure], comparisons=comparisons)


def models() -> Finding:
    steps = simulate(1)
    comparisons = [part.parameters(name) for name, part in PARTS.items()]
    rows = []
    for axis in "XY":
        report = ff.analyze(steps[axis][0], split=True, periods=None)
        for count, part in enumerate(report.parts, 1):
            rows.append(
                [
                    f"{axis}{count}",
                    part.fit.name,
                    str(part.fit.n),
                    "{:.2f} to {:.2f}".format(*part.d_interval),
                ]
            )
    text = (
        "What analyze(split=True) makes of one simulated track, told neither the change nor the "
        "orders. The AR and MA terms of Y2 nearly cancel, so one track does not give them back."
    )
    table = TextTable(["part", "model", "steps", "95% interval of d"], rows, left=2)
    return Finding(text, tables=[table], comparisons=comparisons)


def every_law(of_residuals: bool) -> Finding:
    steps = simulate(1)
    rows = []
    for name, part in PARTS.items():
        x = steps[name][0]
        if of_residuals:
            order = len(part.model.ar), len(part.model.ma)
            x = ff.fit(x, order, noise="normal").residuals
        for law, test in zip(
            LAWS, ff.choose_noise(x, LAWS, every=True, replicates=59).tried, strict=True
        ):
            p_values = list(test.p_values.values())
            rows.append([name, law, *(f"{p:.2f}" for p in p_values)])
    header = ["part", "law", "Kolmogorov-Smirnov", "Kuiper", "Cramér-von Mises", "Anderson-Darling"]
    subject = "residuals" if of_residuals else "increments"
    return Finding(
        f"The p-values of every law by every test, for the {subject} of one track, from 59 "
        "simulations each. We chose that track's NIG noise, so the table only shows the method.",
        tables=[TextTable(header, rows, left=2)],
        comparisons=[
            needs_data(f"Parts whose {subject} reject the normal law", f"{4 - of_residuals} of 4"),
            needs_data(f"Parts whose {subject} pass every test of the NIG law", "4 of 4"),
        ],
    )


def boxes_of_msd(results: ff.Results) -> Finding:
    samples = {
        name: results.estimate[scenario, results.n.index(part.n), 0]
        for scenario, (name, part) in enumerate(PARTS.items())
    }
    figure, (ax,) = panels(1, 1, width=5, height=3.2)
    box_plot(ax, samples)
    mark_papers_values(ax, [part.d_by_msd for part in PARTS.values()])
    ax.set(xlabel="part of the track", ylabel="d by MSD")
    text = f"{results.replicates} series of each fitted model. Table 6.5 has the comparisons."
    return Finding(text, [figure])
