"""How much the errors of the estimates add to those of a forecast.

Near the estimates the model is a linear regression: each parameter moves the residuals along one
column, and the forecast by some amount. So the added variance is a regression's leverage.
"""

from collections.abc import Iterator

import numpy as np

from ..._estimators.arfima.space import model_of
from .linear import predict, predict_from_zeros
from .outlook import Outlook

# How a parameter moves the fitted residuals, and the forecast's errors by (origin, step).
Influence = tuple[np.ndarray, np.ndarray]

_STEP = 1e-5
_REDUNDANT = 1e-11  # an eigenvalue of the columns' correlations
_LARGEST_DESIGN = 2 * 10**7  # beyond it the series is so long that the cycles' errors do not count


def leverage(outlook: Outlook) -> tuple[np.ndarray, int]:
    """The added variance over the noise's, by (origin, kept step); and the parameters' number."""
    columns = []
    effects = []
    for residuals, errors in (*_of_the_mean(outlook), *_of_the_filter(outlook)):
        column = residuals[: outlook.fit.n]
        size = float(np.linalg.norm(column))
        if size > 0:
            columns.append(column / size)
            effects.append(errors / size)
    design = np.array(columns)
    variances, directions = np.linalg.eigh(design @ design.T)
    kept = variances > _REDUNDANT
    independent = np.tensordot((directions[:, kept] / np.sqrt(variances[kept])).T, effects, 1)
    return (independent**2).sum(axis=0), int(kept.sum())


def _of_the_mean(outlook: Outlook) -> Iterator[Influence]:
    """Of the mean itself, the regressors and the cycles."""
    model = outlook.fit.model

    def influence(known: np.ndarray, future: np.ndarray | float) -> Influence:
        size = abs(known).max() or 1.0
        found = predict(model, known / size, outlook.origins, outlook.horizon)
        return found.innovations, _kept(outlook, future / size - found.ahead)

    yield influence(np.ones(outlook.origins[-1]), 1.0)
    for row in _subtracted_rows(outlook):
        centred = row - row[0]  # with a large level it would pass for the mean
        yield influence(outlook.scaled(centred), centred[outlook.times] / outlook.held_scales)
    if outlook.data.scaling:  # the level that was taken off before scaling
        yield influence(outlook.scaled(np.ones(outlook.end)), 1 / outlook.held_scales)


def _subtracted_rows(outlook: Outlook) -> Iterator[np.ndarray]:
    data = outlook.data
    yield from outlook.regressors.rows(data, outlook.end)
    if 2 * len(data.sines.periods) * outlook.fit.n <= _LARGEST_DESIGN:
        yield from data.sines._derivatives(np.arange(outlook.end), data._tuned)


def _of_the_filter(outlook: Outlook) -> Iterator[Influence]:
    """Of d, if it was estimated, and the ARMA terms."""
    model = outlook.fit.model
    values = np.array([model.d, *model.ar, *model.ma])
    first = 0 if "d" in outlook.fit.stderr else 1
    for move in _STEP * np.eye(values.size)[first:]:
        above, below = (
            predict_from_zeros(
                model_of(moved, len(model.ar)), outlook.centred, outlook.origins, outlook.horizon
            )
            for moved in (values + move, values - move)
        )
        yield above.innovations - below.innovations, _kept(outlook, below.ahead - above.ahead)


def _kept(outlook: Outlook, errors: np.ndarray) -> np.ndarray:
    return outlook.summed(errors)[:, outlook.steps].copy()
