"""The exact likelihood against the last release and against R, in CPU time on one thread.

Run it as `python -m bench.likelihood`. R's packages get a column where they are installed.
"""

import itertools
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import fastfarima as ff

from .markdown import against, number, ratio, table
from .release import _unpack
from .worker import Worker

MODELS = {(0, 0): (0.3, [], []), (1, 0): (0.3, [0.3], []), (1, 1): (0.3, [0.5], [0.3])}
TARGETS = {(0, 0): 40, (1, 0): 20, (1, 1): 20}
# The call for each, of x, p and q. Only the last is exact.
IN_R = {
    "fracdiff": "fracdiff::fracdiff(x, nar = p, nma = q)",
    "forecast": "forecast::arfima(x, max.p = p, max.q = q, start.p = p, start.q = q)",
    "arfima": "arfima::arfima(x, c(p, 0, q), numeach = c(1, 1), quiet = TRUE)",
}
_CASES = [(order, n) for order in MODELS for n in (100, 1000, 10_000)]
_SECONDS = 0.25  # for each figure of R's


def series(order: tuple[int, int], n: int, count: int) -> np.ndarray:
    return ff.ARFIMA(*MODELS[order]).simulate(n, count, rng=1)


def seconds_each(order: tuple[int, int], n: int, count: int) -> tuple[float, np.ndarray]:
    """With the estimates of d."""
    x, (p, q) = series(order, n, count), order
    ff.estimate(x[0, :100], "mle", p=p, q=q, threads=1)
    began = time.process_time()
    found = ff.estimate(x, "mle", p=p, q=q, threads=1)
    return (time.process_time() - began) / count, found.d


def seconds_of_a_long_fit() -> float:
    x = series((1, 1), 10**6, 1)[0]
    ff.fit(x[:1000], (1, 1), "mle")
    began = time.process_time()
    ff.fit(x, (1, 1), "mle")
    return time.process_time() - began


def _seconds_in_r(folder: Path) -> np.ndarray:
    """By (case, package); NaN for a package that is missing."""
    if not shutil.which("Rscript"):
        return np.full((len(_CASES), len(IN_R)), np.nan)
    lines = [
        "seconds <- function(package, call, rows) {",
        "  if (!requireNamespace(package, quietly = TRUE)) return(NaN)",
        "  call(rows[1, 1:100]); began <- proc.time()[1]; k <- 0",
        f"  while (proc.time()[1] - began < {_SECONDS}) {{",
        "    call(rows[k %% nrow(rows) + 1, ]); k <- k + 1 }",
        "  (proc.time()[1] - began) / k }",
    ]
    for k, ((p, q), n) in enumerate(_CASES):
        series((p, q), n, 20).tofile(folder / f"{k}.bin")
        lines.append(f"rows <- matrix(readBin('{k}.bin', 'double', {20 * n}), 20, byrow = TRUE)")
        lines.append(f"p <- {p}; q <- {q}")
        lines += [
            f"cat(seconds('{name}', function(x) {call}, rows), '')" for name, call in IN_R.items()
        ]
    (folder / "race.R").write_text("\n".join(lines))
    done = subprocess.run(["Rscript", "race.R"], cwd=folder, capture_output=True, check=True)
    return np.array(done.stdout.split(), float).reshape(len(_CASES), -1)


def _rows(folder: Path, in_r: np.ndarray) -> Iterator[list[str]]:
    timer = "bench.likelihood.seconds_each"
    with Worker(sys.executable) as new, Worker(sys.executable, folder) as old:
        for (order, n), theirs in zip(_CASES, in_r, strict=True):
            count = 10**6 // (n + 500) // (1 + 3 * sum(order))
            ours, estimates = new.call(timer, order, n, count)[0]
            release = ""
            if n == 1000:
                before, released = old.call(timer, order, n, count // 8)[0]
                if not np.median(abs(released - estimates[: released.size])) < 1e-4:
                    raise RuntimeError(f"the estimates of order {order} differ from the release's")
                release = against(number(before / ours), before / ours >= TARGETS[order])
            ratios = [ratio(one / ours) for one in theirs]
            yield [str(order), f"{n:,}", number(1e6 * ours), release, *ratios]
        seconds = new.call("bench.likelihood.seconds_of_a_long_fit")[0]
        cost = against(number(1e6 * seconds), seconds < 60)
        yield ["(1, 1), by `fit`", "1,000,000", cost, "", *[""] * in_r.shape[1]]


def section() -> str:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        _unpack(folder)
        in_r = _seconds_in_r(folder)
        is_installed = ~np.isnan(in_r[0])
        peers = [f"R's `{name}`" for name in itertools.compress(IN_R, is_installed)]
        heads = ["Order", "n", "µs a series", "Release 0.2", *peers]
        return table(heads, _rows(folder, in_r[:, is_installed]))


if __name__ == "__main__":
    section()
