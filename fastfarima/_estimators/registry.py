"""Every estimator, by the name that Python, study files and the command line use."""

from collections.abc import Mapping
from typing import Any

from .._core import checks
from .aggregation import AbsoluteMoments, AggregatedVariance, Higuchi
from .arfima.estimator import MaximumLikelihood
from .averaging.estimator import AveragedWhittle
from .base import Estimator
from .dfa import DFA
from .exact_local_whittle import ExactLocalWhittle
from .firt import FIRT
from .lag1 import LagOne
from .local_polynomial_whittle import LocalPolynomialWhittle
from .local_whittle import LocalWhittle
from .log_periodogram import GPH, SpectralSlope, Sperio
from .m_estimator import MEstimator
from .mean import Mean
from .msd import MSD
from .noisy_fbm import NoisyFBM
from .perturbed_whittle import HouPerron, LocalWhittleNoise
from .pvar import PVariation
from .rescaled_range import ModifiedRescaledRange, RescaledRange
from .stable_fit import StableFit
from .two_step_elw import TwoStepELW
from .wavelet import Wavelet
from .whittle import Whittle, WhittleFGN

_ALL: tuple[type[Estimator], ...] = (
    MSD,
    RescaledRange,
    ModifiedRescaledRange,
    PVariation,
    FIRT,
    DFA,
    Whittle,
    WhittleFGN,
    AveragedWhittle,
    MaximumLikelihood,
    MEstimator,
    GPH,
    Sperio,
    SpectralSlope,
    LocalWhittle,
    ExactLocalWhittle,
    TwoStepELW,
    HouPerron,
    LocalWhittleNoise,
    LocalPolynomialWhittle,
    Higuchi,
    AggregatedVariance,
    AbsoluteMoments,
    LagOne,
    Wavelet,
    Mean,
    NoisyFBM,
    StableFit,
)
ESTIMATORS = {estimator.name: estimator for estimator in _ALL}


def build_estimator(method: str, options: Mapping[str, Any]) -> Estimator:
    return checks.build(ESTIMATORS[checks.choice("method", method, ESTIMATORS)], method, options)
