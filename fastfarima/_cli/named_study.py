"""The study that a command names."""

import contextlib
from argparse import Namespace
from collections.abc import Iterator
from typing import TYPE_CHECKING

from .plugins import plugin_functions

if TYPE_CHECKING:
    from .._api.study import Study


@contextlib.contextmanager
def named_study(arguments: Namespace) -> Iterator["Study"]:
    """With the flags' seed and replicates. Its plugins stay loaded meanwhile."""
    from .._api.study import Study  # imports Numba

    given = {"replicates": arguments.replicates, "seed": arguments.seed}
    changes = {key: value for key, value in given.items() if value is not None}
    with plugin_functions(arguments.plugin) as functions:
        study = Study.from_toml(arguments.study, functions=functions)
        yield study.replace(**changes) if changes else study
