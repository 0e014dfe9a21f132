"""The summary and plots of a large grid, and the summary of 10^8 estimates."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import fastfarima as ff

from .merging import _layout, _store

_GRID = """
name = "grid"
replicates = 200
n = [256, 512, 1024]
estimators = ["msd", "rs", "gph"]

[[models]]
process = "arfima"
d = { from = -0.2, to = 0.25, step = 0.05 }
ar = [[], [0.2], [0.4], [0.6]]
noise = { law = "stable", alpha = [1.4, 1.5, 1.7, 1.9, 2.0] }
"""
_SCENARIOS = 10
_REPLICATES = 3_333_334  # with three estimators
_SUMMARY = """
import json, os, sys, time
import fastfarima as ff, pandas
os.sched_setaffinity(0, json.loads(sys.argv[2]))
began = time.perf_counter()
ff.load(sys.argv[1]).summary()
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.perf_counter() - began, int(peak.split()[1]) / 1e3)
"""


def _python(*words: object) -> str:
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def _grid_rows(folder: Path) -> list[str]:
    study = folder / "grid.toml"
    result = folder / "grid.h5"
    study.write_text(_GRID)
    ff.Study.from_toml(study).run(result, progress=False)
    began = time.perf_counter()
    printed = _python("-m", "fastfarima", "run", study, "-o", result)
    seconds = time.perf_counter() - began
    files = len(list((folder / "grid-plots").iterdir()))
    return [
        f"| 200 scenarios: `run` on the finished study | {seconds:.1f} s | under 10 s |",
        f"| What it prints and draws | {len(printed.splitlines())} lines, {files} files "
        "| a screen or two |",
    ]


def _summary_rows(folder: Path) -> list[str]:
    path = folder / "long.h5"
    _store(path, _layout(_SCENARIOS, _REPLICATES), 1)
    ff.merge(path)
    cores = sorted(os.sched_getaffinity(0))
    alone, _ = map(float, _python("-c", _SUMMARY, path, json.dumps(cores[:1])).split())
    together, peak = map(float, _python("-c", _SUMMARY, path, json.dumps(cores)).split())
    return [
        f"| 10^8 estimates: the summary on one core | {alone:.1f} s | |",
        f"| On {len(cores)} cores | {together:.1f} s, {alone / together:.2f} times as fast "
        "| all the threads |",
        f"| Its peak memory | {peak:.0f} MB | under 1 GB |",
    ]


def section() -> str:
    lines = [
        "## Summaries and plots",
        "",
        "Wall times. The grid has three lengths and three estimators, and its time includes "
        f"starting Python. The 10^8 estimates are made up, in {3 * _SCENARIOS} cells.",
        "",
        "| Work | Measured | Target |",
        "|---|---|---|",
    ]
    with tempfile.TemporaryDirectory() as folder:
        return "\n".join([*lines, *_grid_rows(Path(folder)), *_summary_rows(Path(folder))])
