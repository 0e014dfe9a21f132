"""Sets of replicates, as sorted lists of disjoint [start, stop) ranges."""

from collections.abc import Iterable

Ranges = list[tuple[int, int]]


def union(ranges: Iterable[tuple[int, int]]) -> Ranges:
    merged: Ranges = []
    for start, stop in sorted(ranges):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(stop, merged[-1][1])
        elif start < stop:
            merged.append((start, stop))
    return merged


def size(ranges: Ranges) -> int:
    return sum(stop - start for start, stop in ranges)


def cut(start: int, stop: int, step: int) -> Ranges:
    """A range in parts that end at the multiples of `step`."""
    edges = range(start - start % step, stop, step)
    return [(max(start, edge), min(stop, edge + step)) for edge in edges if start < stop]


def shard_share(first: int, stop: int, scenario: int, index: int, count: int) -> Ranges:
    """Shard `index` of a scenario's replicates first .. stop - 1.

    Each shard takes an equal share of every scenario, so costs balance with no model of them. The
    odd replicates go round the shards from one scenario to the next.
    """
    each, odd = divmod(max(0, stop - first), count)
    place = (index - scenario * odd) % count
    start = first + place * each + min(place, odd)
    length = each + 1 if place < odd else each
    return [(start, start + length)] if length else []
