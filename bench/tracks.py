"""The speed of `noisy_fbm`."""

import time

import numpy as np

import fastfarima as ff

TRACKS = 10_000
POINTS = 100


def _tracks(axes: int) -> list[ff.Track]:
    rng = np.random.default_rng(1)
    tracks = []
    for H in np.arange(0.05, 1, 0.1):
        paths = ff.to_path(ff.FGN(H).simulate(POINTS - 1, TRACKS // 10 * axes, rng=rng))
        paths = paths.reshape(-1, axes, POINTS)
        paths += rng.choice([0.1, 0.5, 1.0], (len(paths), 1, 1)) * rng.normal(size=paths.shape)
        tracks += [ff.Track(path.T) for path in paths]
    return tracks


def section() -> str:
    rows = []
    for axes in (1, 2):
        tracks = _tracks(axes)
        ff.estimate(tracks[:10], "noisy_fbm")
        started = time.perf_counter()
        ff.estimate(tracks, "noisy_fbm")
        rows.append(f"| {axes} | {time.perf_counter() - started:.1f} s | 10 s |")
    return "\n".join(
        [
            "## Particle tracks",
            "",
            f"`noisy_fbm` on {TRACKS:,} tracks of {POINTS} points, on all cores. H runs from 0.05 "
            "to 0.95, and the localisation error is unknown.",
            "",
            "| Axes | Time | Target |",
            "|---|---|---|",
            *rows,
        ]
    )
