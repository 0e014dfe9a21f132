"""The cost of merging 1000 shards, against that of merging the same work from one."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fastfarima as ff
from fastfarima._store import layout as segment_module
from fastfarima._store.layout import Layout, Segment, Work
from fastfarima._store.pieces import parts_folder, write_piece
from fastfarima._study.running.resuming import this_build
from fastfarima._study.running.runner import PIECE_BYTES

from .markdown import against

_SHARDS = 1000
_TARGET = 1.5
_ROUNDS = 2
_SIZES = ((1, 10**7), (200, 50_000), (200, 1000))  # scenarios, and replicates of each


def _layout(scenarios: int, replicates: int) -> Layout:
    models = {"process": "fgn", "H": np.linspace(0.1, 0.9, scenarios).tolist()}
    estimators = ["msd", "pvar", "rs"]
    return ff.Study(
        models=models, estimators=estimators, n=100, replicates=replicates
    )._design.layout


def _store(path: Path, layout: Layout, shards: int) -> None:
    """The pieces that the shards would leave, with made-up estimates."""
    most = PIECE_BYTES // layout.replicate_bytes
    values = np.random.default_rng(0).random((1, len(layout.columns), most))
    seconds = np.ones(values.shape[:2])
    for shard in range(shards):
        pieces: dict[int, list[Work]] = {}
        count = 0
        for scenario in range(len(layout.scenarios)):
            (share,) = segment_module.shard_share(0, layout.replicates, scenario, shard, shards)
            for start, stop in segment_module.cut(*share, most):
                planes = dict.fromkeys(layout.planes, values[..., : stop - start])
                segment = Segment(scenario, start, stop, planes)
                pieces.setdefault(count // most, []).append(Work(segment, seconds, 1, this_build()))
                count += stop - start
        for done in pieces.values():
            write_piece(parts_folder(path), layout, (shard, shards), 0.0, done)


def _merge(path: Path) -> None:
    words = [sys.executable, "-m", "fastfarima", "merge", str(path)]
    subprocess.run(words, check=True, stdout=subprocess.DEVNULL)


def _seconds(stored: Path) -> float:
    """Of a copy of the pieces, since a merge removes them."""
    path = stored.with_name("copy.h5")
    shutil.copytree(parts_folder(stored), parts_folder(path))
    began = time.perf_counter()
    _merge(path)
    spent = time.perf_counter() - began
    path.unlink()
    return spent


def _row(scenarios: int, replicates: int) -> str:
    layout = _layout(scenarios, replicates)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{shards}.h5") for shards in (1, _SHARDS)]
        for path, shards in zip(paths, (1, _SHARDS), strict=True):
            _store(path, layout, shards)
        rounds = [[_seconds(path) for path in paths] for _ in range(_ROUNDS)]
    one, many = np.min(rounds, axis=0)
    work = f"{scenarios} × {replicates:,}"
    target = against(f"at most {_TARGET}", many / one <= _TARGET)
    return f"| {work} | {one:.2f} s | {many:.2f} s | {many / one:.2f} | {target} |"


def section() -> str:
    lines = [
        "## Merging shards",
        "",
        "The wall time of `fastfarima merge`, with three estimates a path, and the better of "
        f"{_ROUNDS} runs. The pieces are cut as shards cut them, and hold made-up estimates.",
        "",
        f"| Scenarios × replicates | From one shard | From {_SHARDS} | Ratio | Target |",
        "|---|---|---|---|---|",
    ]
    return "\n".join(lines + [_row(*size) for size in _SIZES])
