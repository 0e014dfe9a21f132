"""A series and its regressors, in units that neither overflow nor vanish."""

import functools
import math

import numpy as np

from ..._core.errors import InputError
from ..._core.units import mean_of, unit_of

NOT_RANDOM = "the series is exactly a trend or a sum of sines, so it has no random part to model"
SHORTEST = 30


class Sample:
    """`rows` are the series, a constant and the regressors; all but the constant are centred."""

    def __init__(self, x: np.ndarray, regressors: np.ndarray | None = None) -> None:
        given = [x] if regressors is None else [x, *regressors]
        self.x = x
        self._origins = np.array([mean_of(row) for row in given])
        centred = given - self._origins[:, None]
        self._units = np.array([unit_of(row) for row in centred])
        self.rows = np.insert(centred / self._units[:, None], 1, 1.0, axis=0)
        self.unit = float(self._units[0])
        self.regressor_count = len(given) - 1

    @functools.cached_property
    def least_squares(self) -> np.ndarray:
        """The coefficients of the constant and the regressors, if the errors were independent."""
        if not self.regressor_count:
            return np.zeros(1)
        coefficients = np.linalg.lstsq(self.rows[1:].T, self.rows[0], rcond=None)[0]
        if abs(self.errors(coefficients)).max() < 1e-9:
            raise InputError("the trend and the regressors explain the whole series; leave one out")
        return coefficients

    def errors(self, coefficients: np.ndarray) -> np.ndarray:
        return self.rows[0] - coefficients @ self.rows[1:]

    def loglik_in_given_units(self, loglik: float) -> float:
        return loglik - self.x.size * math.log(self.unit)

    def coefficients_in_given_units(self, coefficients: np.ndarray) -> np.ndarray:
        found = self._factors * (self._uncentring @ coefficients)
        found[0] += self._origins[0]
        return found

    def stderr_in_given_units(self, covariance: np.ndarray) -> np.ndarray:
        variances = np.diag(self._uncentring @ covariance @ self._uncentring.T)
        return self._factors * np.sqrt(variances)

    @property
    def _factors(self) -> np.ndarray:
        return self.unit / np.append(1.0, self._units[1:])

    @property
    def _uncentring(self) -> np.ndarray:
        matrix = np.eye(1 + self.regressor_count)
        matrix[0, 1:] = -self._origins[1:] / self._units[1:]
        return matrix
