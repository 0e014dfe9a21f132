"""A fast Monte Carlo engine for long-memory, heavy-tailed time series.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that reading a
result does not wait for Numba.
"""

import ast as _ast
import importlib as _importlib
import os as _os
import sys as _sys

from ._core.public import OldModules as _OldModules

# A wheel has `kernels` and `studies` inside this package, and a checkout has them beside it.
if not _os.path.isdir(_os.path.join(__path__[0], "kernels")):
    __path__.append(_os.path.dirname(__path__[0]))
_sys.meta_path.append(_OldModules())


def _read_exports() -> dict[str, str]:
    with open(_os.path.splitext(__file__)[0] + ".pyi", encoding="utf-8") as stub:
        imports = [
            node for node in _ast.parse(stub.read()).body if isinstance(node, _ast.ImportFrom)
        ]
    return {alias.name: f".{node.module}" for node in imports for alias in node.names}


_EXPORTS = _read_exports()
__all__ = sorted(name for name in _EXPORTS if not name.startswith("_"))


def __getattr__(name: str) -> object:
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(_importlib.import_module(_EXPORTS[name], __name__), name)
    return value


def __dir__() -> list[str]:
    return __all__
