"""Everything that an analysis finds out about a series."""

import functools
import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.errors import FastfarimaWarning, InputError
from .._diagnostics.bmw2 import ShuffleTest
from .._diagnostics.memory import Memory
from .._diagnostics.noise_choice import NoiseChoice
from .._diagnostics.outcome import Outcome
from .._diagnostics.p_variation import PVariationTest
from .._diagnostics.partial_sums import kpss_test, vs_test
from .._diagnostics.qu import qu_test
from .._diagnostics.recognition import Recognition
from .._diagnostics.variance import ChangePoint
from .._estimators.result import Estimate
from .._tracks.track import Track
from .fit.result import Fit
from .forecast.result import Forecast
from .memory import interval_as_fitted, memory_of
from .scheme import Scheme, published_scheme
from .validate.backtesting import Backtest
from .validate.envelope import Envelope

if TYPE_CHECKING:
    import pandas as pd

_LEVEL = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class Evidence:
    """The fields of `Analysis`, which describes them."""

    name: str
    fit: Fit
    memory: "pd.DataFrame"
    noise: NoiseChoice
    tests: dict[str, Outcome]
    envelope: Envelope
    p_variation: PVariationTest | None
    shuffle: ShuffleTest | None
    backtest: Backtest
    forecast: Forecast
    garch_fit: Fit | None
    garch_backtest: Backtest | None
    track: Track | None
    track_envelope: Envelope | None
    _memory: Memory
    _is_path: bool
    recognition: Recognition | None = None
    garch_envelope: Envelope | None = None
    track_estimate: Estimate | None = None
    change: ChangePoint | None = None
    parts: list[Any] = field(default_factory=list)
    _exog_is_held: bool = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_memory" not in state:  # pickled by release 0.1
            is_path = state["track"] is not None
            memory = memory_of(state["fit"], is_path)
            state = state | {"_memory": memory, "_is_path": is_path, "parts": []}
        vars(self).update(state)

    @property
    def d(self) -> float:
        """The memory of the series as given, or of a path's steps, whatever its short memory."""
        return self._memory.d

    @property
    def d_interval(self) -> tuple[float, float]:
        """The 95% interval for `d`."""
        return self._memory.interval

    @property
    def finding(self) -> str:
        """One of "long memory", "antipersistent", "unclear" and "shift or trend"."""
        return self._memory.finding

    @property
    def preferred(self) -> str | None:
        """With `garch`: "ARFIMA" if the MSD or d's interval rules out short memory, and otherwise
        "ARMA-GARCH"."""
        if self.garch_envelope is None:
            return None
        lower, upper = interval_as_fitted(self._memory, self.fit, self._is_path)
        return "ARMA-GARCH" if lower <= 0 <= upper and not self._msd_prefers_arfima else "ARFIMA"

    @property
    def _msd_prefers_arfima(self) -> bool:
        rival = self.garch_envelope
        return rival is not None and rival.p_value <= _LEVEL < self.envelope.p_value

    @functools.cached_property
    def scheme(self) -> Scheme:
        """The 2017 paper's own steps on the prepared series, worked out when first asked for."""
        return published_scheme(self.fit._unexplained)

    @functools.cached_property
    def memory_tests(self) -> dict[str, Outcome]:
        """The KPSS, V/S and Qu tests of the series behind `d`, run when first asked for."""
        series: np.ndarray = self._memory.series
        outcomes = {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FastfarimaWarning)
            for name, test in {"kpss": kpss_test, "vs": vs_test, "qu": qu_test}.items():
                try:
                    outcomes[name] = test(series)  # type: ignore[operator]
                except InputError:
                    continue
        return outcomes
