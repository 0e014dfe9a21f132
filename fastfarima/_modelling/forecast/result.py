"""Predictions with their limits."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._core.public import public

if TYPE_CHECKING:
    import pandas as pd


@public
@dataclass(frozen=True, repr=False, eq=False)
class Forecast:
    """The next values of a series, as `Fit.forecast` returns them.

    Attributes
    ----------
    mean : ndarray
        The predictions. After a logarithm they are medians, if the noise is symmetric.
    lower, upper : ndarray
        Intervals that hold each value with probability `level`.
    level : float
    times : pandas.Index or None
        The time of each, if the series had times.

    Examples
    --------
    >>> import pandas as pd
    >>> months = pd.period_range("2010-01", periods=120, freq="M")
    >>> y = pd.Series(ff.ARFIMA(0.2).simulate(120, rng=1), months)
    >>> ff.fit(y, (0, 0)).forecast(2).times.astype(str).tolist()
    ['2020-01', '2020-02']
    """

    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    level: float
    times: "pd.Index | None" = None

    def to_frame(self) -> "pd.DataFrame":
        """The predictions and limits as a table.

        Returns
        -------
        pandas.DataFrame
            With columns mean, lower and upper, on the times, or else on the steps from 1.

        Examples
        --------
        >>> fitted = ff.fit(ff.ARFIMA(0.2).simulate(200, rng=1), (0, 0))
        >>> fitted.forecast(3).to_frame().index.tolist()
        [1, 2, 3]
        """
        import pandas as pd

        index = range(1, self.mean.size + 1) if self.times is None else self.times
        return pd.DataFrame({"mean": self.mean, "lower": self.lower, "upper": self.upper}, index)

    def __repr__(self) -> str:
        return f"Forecast with {100 * self.level:g}% intervals\n{self.to_frame()}"
