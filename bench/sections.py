"""The benchmarks as Markdown. Each function gives one section of a page."""

import os
import statistics
import sys
from collections.abc import Callable, Iterable, Sequence

from fastfarima._core.text import duration
from fastfarima._study.running.resuming import this_build

from . import races, release, scaling
from .markdown import against, number, ratio, table
from .settings import LENGTHS
from .worker import AVX2, Worker, instruction_sets

ROUNDS = 5
Section = Callable[[Worker, Worker], str]
# The modules that each have a `section`.
_AREAS = (
    "cores",
    "costs",
    "estimators",
    "likelihood",
    "tracks",
    "analysis",
    "reading",
    "summaries",
    "merging",
)


def machine(us: Worker, them: Worker) -> str:
    build = this_build()
    sets = " and ".join(instruction_sets())
    return (
        f"- Hardware: {build['cpu']}, {os.cpu_count()} cores, {sets}, {build['platform']}.\n"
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
                    ratio(timing.ratio),
                    f"{number(min(timing.ratios))} to {number(max(timing.ratios))}",
                    against(f"{target:g}", timing.ratio >= target) if target else "",
                )

    return table(["Work", "Our time", "Peer", "Ratio", "Spread", "Target"], rows())


def lengths(us: Worker, them: Worker) -> str:
    others = [n for n in LENGTHS if n != 1000]
    has_both = len(instruction_sets()) > 1

    def lead(race: races.Race, n: int, side: Worker) -> str:
        timings = races.run(race, n, side, them, 3, published_only=True)
        fastest = min(timings, key=lambda timing: timing.ratio)
        return ratio(fastest.ratio) + " †" * (not fastest.agrees)

    def row(race: races.Race, held: Worker) -> Sequence[str]:
        cells = [lead(race, n, us) if n <= race.longest else "" for n in others]
        if has_both:
            cells.append(lead(race, race.n, held))
        return [race.title, *cells]

    heads = ["Work", *(f"n = {n:,}" for n in others), *["AVX2 only"] * has_both]
    with Worker(sys.executable, **AVX2) as held:
        return table(heads, (row(race, held) for race in races.RACES if race.longest or has_both))


def transforms(us: Worker, them: Worker) -> str:
    def cell(work: str, n: int) -> str:
        value = statistics.median(us.call("bench.transforms.ratios", work, n)[0])
        return number(value) if work != "study" else against(number(value), value <= 3)

    works = {
        "study": "whole study (at most 3)",
        "fgn": "fGn",
        "fracdiff": "fractional differencing",
        "gph": "GPH",
        "local_whittle": "local Whittle",
    }
    rows = ([title, *(cell(work, n) for n in LENGTHS)] for work, title in works.items())
    return table(["Work", *(f"n = {n:,}" for n in LENGTHS)], rows)


def stages(us: Worker, them: Worker) -> str:
    costs = [us.call("bench.breakdown.stages", 3 * 10**8 // n, n)[0] for n in LENGTHS]
    rows = [
        [stage, *(f"{cost[stage] / sum(cost.values()):.1%}" for cost in costs)]
        for stage in costs[0]
    ]
    return table(["Stage", *(f"n = {n:,}" for n in LENGTHS)], rows)


def growth(us: Worker, them: Worker) -> str:
    def row(figure: scaling.Figure) -> Sequence[str]:
        target = ""
        if figure.least:
            target = against(f"at least {figure.least:g}", figure.value >= figure.least)
        if figure.most:
            target = against(f"at most {figure.most:g}", figure.value <= figure.most)
        return figure.what, f"{number(figure.value)} {figure.unit}", target

    groups = scaling.threads, scaling.large_studies, scaling.start_up
    figures = (figure for group in groups for figure in group())
    return table(["Measure", "Figure", "Target"], map(row, figures))


def _in_own_process(area: str) -> Section:
    def section(us: Worker, them: Worker) -> str:
        with Worker(sys.executable) as worker:
            text = worker.call(f"bench.{area}.section")[0].strip()
        print(text, file=sys.stderr, flush=True)
        return text

    return section


SECTIONS: dict[str, Section] = {
    "machine": machine,
    "release": lambda us, them: release.comparison(),
    **{section.__name__: section for section in (peers, lengths, transforms, stages, growth)},
    **{area: _in_own_process(area) for area in _AREAS},
}
