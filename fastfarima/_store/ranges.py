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


def without(wanted: Ranges, done: Ranges) -> Ranges:
    left: Ranges = []
    for start, stop in wanted:
        for first, last in done:
            if first < stop and last > start:
                left.append((start, first))
                start = last
        left.append((start, stop))
    return union(left)


def size(ranges: Ranges) -> int:
    return sum(stop - start for start, stop in ranges)


def shard_share(first: int, stop: int, scenario: int, index: int, count: int) -> Ranges:
    """Shard `index` of a scenario's replicates first .. stop - 1.

    Each shard takes an equal share of every scenario, so costs balance with no model of them. The
    odd replicates go round the shards from one scenario to the next.
    """
    each, odd = divmod(max(0, stop - first), count)
    place = (index - scenario * odd) % count
    start = first + place * each + min(place, odd)
    return union([(start, start + each + (place < odd))])
