"""The private modules that pickles of release 0.1 name, as aliases of where their contents are.

Unpickling `fastfarima._analysis.fitted.Fit` imports this module, which registers the others.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

_MODULES = (
    "arma_garch",
    "backtesting",
    "bootstrapping",
    "cycles",
    "dynamics",
    "ensembles",
    "envelope",
    "fitted",
    "fitting",
    "goodness",
    "noise_choice",
    "order",
    "outcome",
    "prediction",
    "prepared",
    "randomness",
    "regimes",
    "tracks",
    "variance",
)
# Any name that is not here is public.
_PRIVATE_NAMES = {
    "fit_quietly": "._modelling.fit.arfima",
    "MovingScale": "._diagnostics.variance",
    "SteppedScale": "._diagnostics.variance",
}


class _Alias(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        home = importlib.import_module(_PRIVATE_NAMES.get(name, "."), __package__)
        return getattr(home, name)


for _module in _MODULES:
    sys.modules[f"{__name__}.{_module}"] = _Alias(f"{__name__}.{_module}")
