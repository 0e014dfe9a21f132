"""Draw the single-path figures of Burnecki (2012): 4.1, 5.1 to 5.6, 5.12 and 5.13.

python -m fastfarima.studies.single_paths FOLDER
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import fastfarima as ff
from fastfarima._render.figures import COLOURS, INK, panels, save, title

N = 1024
SEED = 2012
LAGS = np.arange(1, 11)
MEMORIES = -0.43, 0.03, 0.43
TRUNCATION = 1049
STABLE_MOTION = ff.LFSN(H=0.4, alpha=1.85)


def stable_arfima() -> Figure:
    figure, axes = panels(6, 2, width=4.5, height=1.9)
    candidates = ff.Stable(1.8).sample((21, 999 + TRUNCATION), rng=SEED)
    innovations = candidates[abs(candidates).max(axis=1).argmin()]  # no jump hides the rest
    for d, left, right in zip(MEMORIES, axes[::2], axes[1::2], strict=True):
        x = ff.fracdiff(innovations, -d, truncation=TRUNCATION, center="none")
        left.plot(x, linewidth=0.6)
        right.plot(ff.to_path(x), linewidth=0.9)
        title(left, f"1.8-stable ARFIMA(0, {d}, 0)")
        title(right, "its partial sums")
        left.set(xlabel="time", ylabel="value")
        right.set(xlabel="time", ylabel="sum")
    return figure


def _draw_firt(ax: Axes, x: np.ndarray, name: str, colour: str) -> None:
    path = ff.to_path(x)
    scales = 2 ** np.arange(9)
    sizes = np.array([np.log(abs(np.diff(path[::scale], 3))).mean() for scale in scales])
    used = scales <= x.size / 30
    line = np.polyfit(np.log(scales[used]), sizes[used], 1)
    ax.semilogx(scales[used], sizes[used], "o", color=colour, base=2)
    ax.plot(scales[~used], sizes[~used], "x", color=colour)
    label = f"{name}: H = {line[0]:.2f}"
    ax.plot(scales, np.polyval(line, np.log(scales)), color=colour, linewidth=1, label=label)
    ax.set(xlabel="scale n", ylabel="$d_{FIRT}(n)$")
    ax.legend(frameon=False, fontsize=8)


def _typical_steps() -> np.ndarray:
    """Of many paths, the one whose estimates are nearest their medians: as it is, and shuffled."""
    x = STABLE_MOTION.simulate(N, 200, rng=SEED)
    both = np.array([x, np.random.default_rng(SEED).permuted(x, axis=1)])
    estimates = np.array([ff.estimate(steps, "firt").H for steps in both])
    distances = abs(estimates - np.median(estimates, axis=1, keepdims=True)).sum(axis=0)
    return both[:, distances.argmin()]


def original_firt() -> Figure:
    figure, (ax,) = panels(1, 1, width=4.5, height=3.2)
    _draw_firt(ax, _typical_steps()[0], "the path", COLOURS[0])
    title(ax, "fractional stable motion, H = 0.4, α = 1.85")
    return figure


def shuffled_firt() -> Figure:
    figure = original_firt()
    _draw_firt(figure.axes[0], _typical_steps()[1], "shuffled", COLOURS[1])
    return figure


def variations(model: ff.FGN | ff.LFSN) -> Figure:
    figure, axes = panels(9, 3, width=2.6, height=1.9)
    path = ff.to_path(model.simulate(N, rng=SEED))
    for H, ax in zip(np.arange(1, 10) / 10, axes, strict=True):
        ax.plot(LAGS, ff.p_variation(path, 1 / H, LAGS), marker="o", markersize=3, linewidth=1)
        ax.set(xlabel="lag", ylabel="variation")
        title(ax, f"H = {H:g}")
    motion = "stable" if isinstance(model, ff.LFSN) else "Brownian"
    figure.suptitle(f"1/H-variation of fractional {motion} motion with H = {model.H}", fontsize=10)
    return figure


def variation_gap() -> Figure:
    figure, (ax,) = panels(1, 1, width=4.5, height=3.2)
    x = ff.FGN(H=0.65).simulate(1000, rng=SEED)
    indices = np.arange(55, 81) / 100
    gaps = [np.diff(ff.p_variation(ff.to_path(x), 1 / H, [1, 8])).item() ** 2 for H in indices]
    ax.plot(indices, gaps, marker=".", linewidth=1)
    found = ff.estimate(x, "pvar").H
    ax.axvline(found, color=INK, linewidth=0.8, label=f"H = {found:.3f}")
    ax.set(xlabel="H = 1/p", ylabel="$(V_8 - V_1)^2$")
    ax.legend(frameon=False)
    title(ax, "fractional Brownian motion, H = 0.65")
    return figure


def mean_squared_displacement() -> Figure:
    figure, (ax,) = panels(1, 1, width=4.5, height=3.2)
    for d, style in ((0.15, "o--"), (0.0, "s-."), (-0.15, "^:")):
        x = ff.ARFIMA(d, noise=ff.Stable(1.85)).simulate(N, rng=SEED)
        label = f"d = {d:g}, estimated {ff.estimate(x, 'msd').d:.3f}"
        ax.loglog(
            LAGS,
            ff.sample_msd(ff.to_path(x), LAGS) / np.mean(x * x),
            style,
            linewidth=1,
            label=label,
        )
    ax.set(xlabel="lag", ylabel="sample MSD, over that at lag 1")
    ax.legend(frameon=False, fontsize=8)
    title(ax, "1.85-stable ARFIMA(0, d, 0)")
    return figure


def figures() -> Iterator[tuple[str, Figure]]:
    yield "4.1", stable_arfima()
    yield "5.1", original_firt()
    yield "5.2", variations(ff.FGN(H=0.4))
    yield "5.3", variations(ff.FGN(H=0.7))
    yield "5.4", variations(ff.LFSN(H=0.7, alpha=1.85))
    yield "5.5", variations(STABLE_MOTION)
    yield "5.6", variation_gap()
    yield "5.12", shuffled_firt()
    yield "5.13", mean_squared_displacement()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    for number, drawn in figures():
        print(*save(drawn, folder, f"figure-{number}"), sep="\n")
