"""The benchmarks as Markdown. Each function gives one section of the performance page."""

import os
import statistics
import sys
from collections.abc import Iterable, Sequence

from fastfarima._core.text import duration
from fastfarima._study.provenance import this_build

from . import breakdown, races, scaling
from .worker import Worker

ROUNDS = 5
_LENGTHS = 100, 60_000, 10**6
_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = []
    for row in (heads, ["---"] * len(heads)):
        lines.append(f"| {' | '.join(row)} |")
    for row in rows:
        lines.append(f"| {' | '.join(row)} |")
        print(lines[-1], file=sys.stderr, flush=True)
    return "\n".join(lines)


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 3 else f"{value:.2f}"


def _ratio(value: float) -> str:
    return _number(value) if value >= 1 else f"**{_number(value)}, slower**"


def _target(text: str, met: bool) -> str:
    return text if met else f"**{text}, missed**"


def machine(us: Worker, them: Worker) -> str:
    build = this_build()
    return (
        f"- Hardware: {build['cpu']}, {os.cpu_count()} cores, {build['platform']}.\n"
        f"- Ours: {build['versions']}.\n"
        f"- Peers: {them.call('bench.peers.versions')[0]}."
    )


def peers(us: Worker, them: Worker) -> str:
    def rows() -> Iterable[Sequence[str]]:
        for race in races.RACES:
            timings = races.run(race, race.n, us, them, ROUNDS)
            for k, timing in enumerate(sorted(timings, key=lambda timing: timing.ratio)):
                target = races.target(race, timing, timings)
                yield (
                    "" if k else race.title,
                    "" if k else duration(statistics.median(timing.ours)),
                    timing.peer + " †" * (not timing.agrees),
                    _ratio(timing.ratio),
                    f"{_number(min(timing.ratios))} to {_number(max(timing.ratios))}",
                    _target(f"{target:g}", timing.ratio >= target) if target else "",
                )

    return _table(["Work", "Our time", "Peer", "Ratio", "Spread", "Target"], rows())


def lengths(us: Worker, them: Worker) -> str:
    avx2 = Worker(sys.executable, **_AVX2)

    def lead(race: races.Race, n: int, side: Worker) -> str:
        if n != race.n and n > race.longest:
            return ""
        timings = races.run(race, n, side, them, 3, published_only=True)
        fastest = min(timings, key=lambda timing: timing.ratio)
        return _ratio(fastest.ratio) + " †" * (not fastest.agrees)

    rows = (
        [race.title, *(lead(race, n, us) for n in _LENGTHS), lead(race, race.n, avx2)]
        for race in races.RACES
    )
    try:
        return _table(["Work", *(f"n = {n:,}" for n in _LENGTHS), "AVX2 only"], rows)
    finally:
        avx2.close()


def stages(us: Worker, them: Worker) -> str:
    lengths = sorted([1000, *_LENGTHS])
    costs = [us.call("bench.breakdown.stages", 3 * 10**8 // n, n)[0] for n in lengths]
    totals = [sum(cost.values()) for cost in costs]
    columns = list(zip(lengths, costs, totals, strict=True))
    rows = [
        [stage, *(f"{cost[stage] / total:.1%}" for _, cost, total in columns)] for stage in costs[0]
    ]
    rows += [
        ["**time a path**", *map(duration, totals)],
        ["**time a value**", *(f"{1e9 * total / n:.1f} ns" for n, _, total in columns)],
        [
            "**time over that of the FFTs**",
            *(_number(t / c[breakdown.FFTS]) for _, c, t in columns),
        ],
    ]
    return _table(["Stage", *(f"n = {n:,}" for n in lengths)], rows)


def growth(us: Worker, them: Worker) -> str:
    def row(figure: scaling.Figure) -> Sequence[str]:
        target = ""
        if figure.least:
            target = _target(f"at least {figure.least:g}", figure.value >= figure.least)
        if figure.most:
            target = _target(f"at most {figure.most:g}", figure.value <= figure.most)
        return figure.what, f"{_number(figure.value)} {figure.unit}", target

    groups = scaling.threads, scaling.large_studies, scaling.analysis, scaling.start_up
    return _table(["Measure", "Figure", "Target"], (row(f) for group in groups for f in group()))


SECTIONS = {section.__name__: section for section in (machine, peers, lengths, stages, growth)}
