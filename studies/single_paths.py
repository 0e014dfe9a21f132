"""Draw the single-path figures of Burnecki (2012): 4.1, 5.1 to 5.6, 5.12 and 5.13.

python -m fastfarima.studies.single_paths FOLDER
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fastfarima as ff
from fastfarima._core.figures import INK, MARKERS, panels, save, title

N, SEED = 1024, 2012
LAGS = np.arange(1, 11)
STABLE_MOTION = ff.LFSN(H=0.4, alpha=1.85)


def stable_arfima() -> Figure:
    figure, axes = panels(6, 2, width=4.5, height=1.9)
    for d, left, right in zip((-0.43, 0.03, 0.43), axes[::2], axes[1::2], strict=True):
        x = ff.ARFIMA(d, noise=ff.Stable(1.8)).simulate(1000, rng=SEED)
        left.plot(x, linewidth=0.6)
        right.plot(ff.to_path(x), linewidth=0.9)
        title(left, f"1.8-stable ARFIMA(0, {d}, 0)")
        title(right, "its partial sums")
    return figure


def firt(x: np.ndarray, heading: str) -> Figure:
    figure, (ax,) = panels(1, 1, width=4.5, height=3.2)
    title(ff.estimate(x, "firt").plot(ax), heading)
    return figure


def variations(model: ff.Process) -> Figure:
    figure, axes = panels(9, 3, width=2.6, height=1.9)
    path = ff.to_path(model.simulate(N, rng=SEED))
    for H, ax in zip(np.arange(1, 10) / 10, axes, strict=True):
        ax.plot(LAGS, ff.p_variation(path, 1 / H, LAGS), marker="o", markersize=3, linewidth=1)
        ax.set_xlabel("lag")
        title(ax, f"1/H-variation, H = {H:g}")
    figure.suptitle(repr(model), fontsize=9)
    return figure


def variation_gap() -> Figure:
    figure, (ax,) = panels(1, 1, width=4.5, height=3.2)
    x, indices = ff.FGN(H=0.65).simulate(1000, rng=SEED), np.arange(30, 100) / 100
    gaps = [np.diff(ff.p_variation(ff.to_path(x), 1 / H, [1, 8])).item() ** 2 for H in indices]
    ax.semilogy(indices, gaps, marker=".", linewidth=1)
    ax.axvline(H := ff.estimate(x, "pvar").H, color=INK, linewidth=0.8, label=f"H = {H:.3f}")
    ax.set(xlabel="H = 1/p", ylabel="$(V_8 - V_1)^2$")
    ax.legend(frameon=False)
    title(ax, "fractional Brownian motion, H = 0.65")
    return figure


def mean_squared_displacement() -> Figure:
    figure, (ax,) = panels(1, 1, width=4.5, height=3.2)
    for d, marker in zip((0.15, 0.0, -0.15), MARKERS, strict=False):
        x = ff.ARFIMA(d, noise=ff.Stable(1.85)).simulate(N, rng=SEED)
        label = f"d = {d:g}, estimated {ff.estimate(x, 'msd').d:.3f}"
        ax.loglog(LAGS, ff.sample_msd(ff.to_path(x), LAGS), marker=marker, label=label)
    ax.set(xlabel="lag", ylabel="sample MSD")
    ax.legend(frameon=False, fontsize=8)
    title(ax, "1.85-stable ARFIMA(0, d, 0)")
    return figure


def figures() -> Iterator[tuple[str, Figure]]:
    x = STABLE_MOTION.simulate(N, rng=SEED)
    yield "4.1", stable_arfima()
    yield "5.1", firt(x, "FIRT: fractional stable motion, H = 0.4, alpha = 1.85")
    yield "5.2", variations(ff.FGN(H=0.4))
    yield "5.3", variations(ff.FGN(H=0.7))
    yield "5.4", variations(ff.LFSN(H=0.7, alpha=1.85))
    yield "5.5", variations(STABLE_MOTION)
    yield "5.6", variation_gap()
    yield "5.12", firt(np.random.default_rng(SEED).permutation(x), "shuffled: 1/alpha = 0.54")
    yield "5.13", mean_squared_displacement()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    for number, drawn in figures():
        print(*save(drawn, folder, f"figure-{number}"), sep="\n")
