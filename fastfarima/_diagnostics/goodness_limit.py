"""The same tests from their large-sample law, for families that are slow to fit again.

The empirical distribution function's error is a Brownian bridge, less the part that an efficient
fit of the parameters takes away (Durbin 1973).
"""

import contextlib
import dataclasses

import numpy as np

from .._core.errors import InputError
from .._noise.base import Law
from .goodness import GoodnessOfFit, edf_statistics, named_tests
from .outcome import upper_p_value

_CELLS = 128
_REPLICATES = 999
_STEP = 1e-3
_OVERSHOOT = 0.5826  # of a bridge between the points at which it is seen (Siegmund 1985)


def _moved_laws(law: Law) -> list[Law]:
    """With each parameter changed a little, in a direction that its range allows."""
    laws = []
    for field in dataclasses.fields(law):  # type: ignore[arg-type]
        value = getattr(law, field.name)
        if not isinstance(value, float):
            continue
        size = law._bulk[1] if field.name == "loc" else abs(value) or 1.0
        for step in (_STEP * size, -_STEP * size):
            with contextlib.suppress(InputError):
                laws.append(dataclasses.replace(law, **{field.name: value + step}))  # type: ignore[type-var]
                break
    return laws


def limit_goodness_of_fit(
    sample: np.ndarray, fitted: Law, generator: np.random.Generator
) -> GoodnessOfFit:
    shares = np.sin(np.linspace(0, np.pi / 2, _CELLS + 1)[1:-1]) ** 2  # finer in the tails
    edges = np.unique(np.quantile(sample, shares))
    below = np.clip(fitted._quick_cdf(edges), 1e-12, 1 - 1e-12)
    roots = np.sqrt(np.diff(below, prepend=0.0, append=1.0).clip(1e-15))
    scores = [
        np.diff(moved._quick_cdf(edges) - below, prepend=0.0, append=0.0) / roots
        for moved in _moved_laws(fitted)
    ]
    taken = np.linalg.qr(np.column_stack([roots, *scores]))[0]
    cells = generator.standard_normal((_REPLICATES, roots.size))
    bridges = ((cells - cells @ taken @ taken.T) * roots).cumsum(axis=1)[:, :-1]

    widths = (roots[1:] ** 2 + roots[:-1] ** 2) / 2
    slack = _OVERSHOOT * np.sqrt(widths)
    highest = (bridges + slack).max(axis=1) / np.sqrt(sample.size)
    lowest = (slack - bridges).max(axis=1) / np.sqrt(sample.size)
    simulated = [
        np.maximum(highest, lowest),
        highest + lowest,
        bridges**2 @ widths,
        bridges**2 @ (widths / (below * (1 - below))),
    ]
    observed = edf_statistics(sample, fitted)
    return named_tests(fitted, observed, map(upper_p_value, observed, simulated))
