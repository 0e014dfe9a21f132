"""Importing optional dependencies."""

import importlib
from typing import Any

from .errors import MissingExtraError


def require(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, from the extra '{extra}': "
            f'pip install "fastfarima[{extra}]", or pip install ".[{extra}]" in a checkout'
        ) from error
