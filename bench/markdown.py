"""Tables and numbers, as the performance page prints them."""

import sys
from collections.abc import Iterable, Sequence


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Each row is also shown as it is measured."""
    lines = [f"| {' | '.join(row)} |" for row in (heads, ["---"] * len(heads))]
    for row in rows:
        lines.append(f"| {' | '.join(row)} |")
        print(lines[-1], file=sys.stderr, flush=True)
    return "\n".join(lines)


def number(value: float) -> str:
    if value >= 100:
        return f"{value:,.0f}"
    return f"{value:.1f}" if value >= 3 else f"{value:.2f}"


def ratio(value: float) -> str:
    return number(value) if value >= 1 else f"**{number(value)}, slower**"


def against(text: str, met: bool) -> str:
    return text if met else f"**{text}, missed**"
