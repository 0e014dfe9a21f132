"""Where a name is found: public ones at the top of the package, and old private ones by a table."""

import importlib
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

T = TypeVar("T")


def public(item: T) -> T:
    """Report `fastfarima` as the module, so that no pickle or traceback names a private one."""
    item.__module__ = "fastfarima"
    return item


# The private modules that pickles of earlier releases name, and where their contents are now.
# A public name is found at the top of the package. Any other is sought in the modules listed here.
MOVED: dict[str, list[str]] = {
    "_analysis.arma_garch": [],
    "_analysis.backtesting": [],
    "_analysis.bootstrapping": [],
    "_analysis.cycles": [],
    "_analysis.dynamics": [],
    "_analysis.ensembles": [],
    "_analysis.envelope": [],
    "_analysis.fitted": [],
    "_analysis.fitting": ["_series.fit.arfima"],
    "_analysis.goodness": [],
    "_analysis.noise_choice": [],
    "_analysis.order": [],
    "_analysis.outcome": [],
    "_analysis.prediction": [],
    "_analysis.prepared": [],
    "_analysis.randomness": [],
    "_analysis.regimes": [],
    "_analysis.tracks": [],
    "_analysis.variance": ["_diagnostics.variance"],
    "_api.analysis": [],
    "_diagnostics.memory": ["_estimators.spectral.averaged_whittle"],
    "_diagnostics.mean_shapes": ["_estimators.spectral.averaged_model"],
    "_diagnostics.ergodicity": [],
    "_diagnostics.normality": ["_diagnostics.goodness"],
    "_diagnostics.qu": ["_diagnostics.memory_tests"],
    "_estimators.aggregation": ["_estimators.scaling.fluctuations"],
    "_estimators.arfima.estimator": ["_estimators.likelihood.mle"],
    "_estimators.averaging.estimator": ["_estimators.spectral.averaged_whittle"],
    "_estimators.dfa": ["_estimators.scaling.fluctuations"],
    "_estimators.exact_local_whittle": ["_estimators.spectral.local_whittle"],
    "_estimators.firt": ["_estimators.scaling.fluctuations"],
    "_estimators.lag1": ["_estimators.scaling.variations"],
    "_estimators.local_polynomial_whittle": ["_estimators.spectral.local_whittle"],
    "_estimators.local_whittle": ["_estimators.spectral.local_whittle"],
    "_estimators.log_periodogram": ["_estimators.spectral.log_periodogram"],
    "_estimators.m_estimator": ["_estimators.likelihood.m_estimator"],
    "_estimators.mean": ["_estimators.marginal"],
    "_estimators.msd": ["_estimators.scaling.variations"],
    "_estimators.noisy_fbm": ["_estimators.tracks"],
    "_estimators.perturbed_whittle": ["_estimators.spectral.local_whittle"],
    "_estimators.pvar": ["_estimators.scaling.variations"],
    "_estimators.rescaled_range": ["_estimators.scaling.fluctuations"],
    "_estimators.stable_fit": ["_estimators.marginal"],
    "_estimators.two_step_elw": ["_estimators.spectral.local_whittle"],
    "_estimators.wavelet": ["_estimators.scaling.fluctuations"],
    "_estimators.whittle": ["_estimators.spectral.whittle"],
    "_estimators.whittle_fgn": ["_estimators.spectral.whittle"],
    "_modelling.fit.arfima": ["_series.fit.arfima"],
    "_modelling.fit.arma_garch": ["_series.fit.other_models"],
    "_modelling.fit.regressors": ["_series.fit.regressors"],
    "_noise.empirical": [],
    "_noise.nig": [],
    "_noise.normal": [],
    "_noise.pareto": [],
    "_noise.student": [],
    "_noise.tempered": ["_noise.semi_heavy"],
    "_processes.circulant": ["_processes.samplers"],
    "_processes.fgn": [],
    "_processes.lfsn": [],
    "_processes.moving_average": ["_processes.samplers"],
}


class OldModules:
    """An importer of last resort, which makes each old module, and the packages above it."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if any(f"fastfarima.{old}.".startswith(f"{name}.") for old in MOVED):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _OldModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass


class _OldModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        homes = MOVED.get(self.__name__.removeprefix("fastfarima."), [])
        if not name.startswith("__"):
            for home in ["fastfarima", *(f"fastfarima.{home}" for home in homes)]:
                if found := getattr(importlib.import_module(home), name, None):
                    return found
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
