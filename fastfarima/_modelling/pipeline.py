"""The whole scheme: preparation, identification, fitting, validation and prediction."""

import dataclasses
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.errors import DataWarning, FastfarimaWarning, warn
from .._core.seeds import Rng, generator_from
from .._diagnostics.bmw2 import ShuffleTest, bmw2_test
from .._diagnostics.counting import difference_sign_test, rank_test, turning_point_test
from .._diagnostics.lo import lo_test
from .._diagnostics.noise_choice import NoiseChoice, choose_noise
from .._diagnostics.outcome import Outcome
from .._diagnostics.p_variation import PVariationTest, p_variation_test
from .._diagnostics.portmanteau import ljung_box
from .._diagnostics.variance import variance_change_point
from .._estimators.comparison import compare_estimators
from .._noise.normal import Normal
from .._tracks.track import Track
from .fit.arfima import fit
from .fit.arma_garch import fit_arma_garch
from .fit.result import Fit
from .forecast.result import Forecast
from .prepare.result import Prepared
from .validate.backtesting import Backtest, backtest
from .validate.envelope import Envelope, msd_envelope

if TYPE_CHECKING:
    import pandas as pd

SHORTEST = 64
_SHORTEST_FOR_DYNAMICS = 100


@dataclass(frozen=True, repr=False, eq=False)
class Evidence:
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


def longest_stretch(track: Track) -> Track:
    longest = max(track.split(), key=len, default=track)
    if len(longest) < len(track):
        warn(
            f"track {track.id} has {track.gaps.size} frames with no position; its longest stretch, "
            f"frames {longest.frames[0]} to {longest.frames[-1]}, is used",
            DataWarning,
        )
    return longest


def _residual_tests(fitted: Fit, simulation: dict[str, Any]) -> dict[str, Outcome]:
    residuals, terms = fitted.residuals, len(fitted.stderr) - 1
    chi_squared: dict[str, Any] = simulation | {"replicates": 0}
    p_value = chi_squared if isinstance(fitted.model.noise, Normal) else simulation
    return {
        "ljung_box": ljung_box(residuals, terms + min(20, fitted.n // 8), fitted=terms, **p_value),
        "turning_points": turning_point_test(residuals),
        "difference_signs": difference_sign_test(residuals),
        "ranks": rank_test(residuals),
        "lo": lo_test(residuals, noise=fitted.model.noise, **simulation),
        "ljung_box_squares": ljung_box(residuals, squared=True, **simulation),
        "variance_change": variance_change_point(residuals),
    }


def gather(
    name: str,
    data: Prepared,
    track: Track | None,
    *,
    order: Any,
    method: str,
    horizon: int,
    level: float,
    garch: bool,
    replicates: int,
    rng: Rng,
    threads: int | None,
) -> Evidence:
    simulation: dict[str, Any] = {
        "replicates": replicates,
        "rng": generator_from(rng),
        "threads": threads,
    }
    brief: dict[str, Any] = simulation | {"replicates": min(replicates, 199)}  # not in the verdict
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FastfarimaWarning)  # the verdict says what these would
        rival = fit_arma_garch(data) if garch else None
        fitted = fit(data, order, method)
        noise = choose_noise(fitted.residuals, **brief)
        if not (isinstance(noise.law, Normal) and isinstance(fitted.model.noise, Normal)):
            fitted = dataclasses.replace(
                fitted, model=dataclasses.replace(fitted.model, noise=noise.law)
            )
        forecast, tested = fitted.forecast(horizon, level), backtest(fitted, level=level)
        envelope = msd_envelope(fitted, **simulation)
        coverage = Outcome("backtest coverage", tested.coverage, tested.p_value, "binomial")
        long_enough = fitted.n >= _SHORTEST_FOR_DYNAMICS
        axes = (
            []
            if track is None
            else [fit(np.diff(axis), order, method) for axis in track.positions.T if np.ptp(axis)]
        )
        return Evidence(
            name=name,
            fit=fitted,
            memory=compare_estimators(data.values),
            noise=noise,
            tests=_residual_tests(fitted, simulation)
            | {"msd_envelope": envelope, "coverage": coverage},
            envelope=envelope,
            p_variation=p_variation_test(data.values, **brief) if long_enough else None,
            shuffle=bmw2_test(data.values, **brief) if long_enough else None,
            backtest=tested,
            forecast=forecast,
            garch_fit=rival,
            garch_backtest=backtest(rival, level=level) if rival else None,
            track=track,
            track_envelope=msd_envelope(axes, **simulation) if len(axes) > 1 else None,
        )
