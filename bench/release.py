"""The race against release 0.1, which is taken from the repository's history."""

import io
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import fastfarima as ff
from fastfarima._core.text import duration

from .markdown import against, number, table
from .settings import LENGTHS, D
from .worker import ROOT, Worker, instruction_sets

COMMIT = "f2fd59d"
_ROUNDS = 7
_STUDY_VALUES = 5 * 10**7
_ESTIMATORS = {
    "whittle_fgn": "Whittle for fGn",
    "exact_local_whittle": "exact local Whittle",
    "dfa": "DFA",
}


def _unpack(folder: Path) -> None:
    """The release's product, with today's benchmarks."""
    done = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
    if done.returncode:
        raise SystemExit(f"commit {COMMIT} is not in this checkout; run `git fetch --unshallow`")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    shutil.copytree(ROOT / "bench", folder / "bench", dirs_exist_ok=True)


def _race(
    sides: Sequence[Worker], work: str, rows: int, arguments: tuple, target: float
) -> list[str]:
    for side in sides:
        side.call(f"bench.ours.{work}", *arguments)
    rounds = [
        [side.time(f"bench.ours.{work}", *arguments) for side in sides] for _ in range(_ROUNDS)
    ]
    ratios = [old / new for new, old in rounds]
    gain = statistics.median(ratios)
    return [
        duration(statistics.median(new for new, _ in rounds) / rows),
        number(gain),
        f"{number(min(ratios))} to {number(max(ratios))}",
        against(f"{target:g}", gain >= target),
    ]


def _rows(folder: Path) -> Iterator[Sequence[str]]:
    x = ff.ARFIMA(D).simulate(1000, 512, rng=1)
    for name, held in instruction_sets().items():
        with Worker(sys.executable, **held) as new, Worker(sys.executable, folder, **held) as old:
            if not old.call("bench.ours.location")[0].is_relative_to(folder):
                raise SystemExit("the release's worker has imported another fastfarima")
            for n in LENGTHS:
                rows = _STUDY_VALUES // n
                timing = _race((new, old), "study", rows, (rows, n), 1.5)
                yield [f"whole study, n = {n:,}", name, *timing]
            for work, title in _ESTIMATORS.items():
                yield [f"{title}, n = 1,000", name, *_race((new, old), work, len(x), (x,), 3)]


def comparison() -> str:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        _unpack(folder)
        heads = ["Work", "Instructions", "Our time", "Ratio", "Spread", "Target"]
        return table(heads, _rows(folder))
