"""A process that times functions on request, so that each side has its own environment."""

import importlib
import os
import pickle
import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
ONE_THREAD = {f"{pool}_NUM_THREADS": "1" for pool in ("RAYON", "OMP", "OPENBLAS", "MKL", "NUMBA")}
_LEAST_SECONDS = 0.1


class Worker:
    def __init__(self, python: str, **variables: str) -> None:
        self._process = subprocess.Popen(
            [os.path.abspath(python), "-m", "bench.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=ROOT,
            env=os.environ | ONE_THREAD | variables,
        )

    def _ask(self, *request: Any) -> Any:
        assert self._process.stdin and self._process.stdout
        pickle.dump(request, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def call(self, function: str, *arguments: Any) -> tuple[Any, float]:
        """The result, and the seconds that it took."""
        return self._ask(function, arguments, True)

    def time(self, function: str, *arguments: Any) -> float:
        """The least seconds of a call, among those that fit in a tenth of a second."""
        return self._ask(function, arguments, False)[1]

    def close(self) -> None:
        self._process.communicate()


def _serve() -> None:
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    warnings.simplefilter("ignore")
    while sys.stdin.buffer.peek(1):
        path, arguments, once = pickle.load(sys.stdin.buffer)
        module, _, name = path.rpartition(".")
        function, times = getattr(importlib.import_module(module), name), list[float]()
        while not times or (not once and sum(times) < _LEAST_SECONDS):
            result, began = None, time.perf_counter()  # frees the last result for reuse
            result = function(*arguments)
            times.append(time.perf_counter() - began)
        pickle.dump((result if once else None, min(times)), replies)
        replies.flush()


if __name__ == "__main__":
    _serve()
