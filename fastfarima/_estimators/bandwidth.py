"""Options that grow with the length of the series, such as m = "n^0.65"."""

import bisect
import functools
import math
import re
from typing import Any, TypeAlias

from .._core import checks
from .._core.errors import InputError

Bandwidth: TypeAlias = int | str

_NUMBER = r"(?:\d{1,9}\.?\d{0,20}|\.\d{1,20})"
_RULE = re.compile(
    rf"(?:(?P<factor>{_NUMBER})\*?)?n"
    rf"(?:\^(?:(?P<power>{_NUMBER})|[({{](?P<top>{_NUMBER})(?:/(?P<bottom>{_NUMBER}))?[)}}]))?"
    rf"(?:/(?P<divisor>{_NUMBER}))?"
)
_LONGEST = 2**62
_ROUNDING = 1 + 1e-13  # 1024^0.6 is 64, but falls just short of it in floating point


def checked(name: str, value: Any, low: int = 2) -> Bandwidth:
    """A whole number, or a rule in n, spelt one way."""
    if not isinstance(value, str):
        return checks.integer(name, value, low)
    rule = "".join(value.lower().split()).replace("**", "^").replace("sqrt(n)", "n^0.5")
    if not _RULE.fullmatch(rule):
        raise InputError(
            f'{name} must be a whole number or a rule such as "n^0.65", "0.5*n^(4/5)" or "n/8", '
            f"not {value!r}"
        )
    power = _terms(rule)[1]
    if not 0 < power <= 1 or shortest_for(rule, low) >= _LONGEST:
        raise InputError(
            f"{name} = {value!r} does not stay between {low} and n/2 as n grows; "
            'use a power between 0 and 1, as in "n^0.65"'
        )
    return rule


def at_length(bandwidth: Bandwidth, n: int) -> int:
    """Its value for a series of length n, rounded down."""
    if not isinstance(bandwidth, str):
        return bandwidth
    return math.floor(_unrounded(bandwidth, n))


def shortest_for(bandwidth: Bandwidth, low: int = 2) -> int:
    """The length from which it is at least `low`, and at most (n - 1) // 2."""
    if not isinstance(bandwidth, str):
        return 2 * bandwidth + 1

    def fits(n: int) -> bool:
        return low <= _unrounded(bandwidth, n) < n / 2

    return bisect.bisect_left(range(_LONGEST), True, key=fits)


def _unrounded(rule: str, n: int) -> float:
    factor, power = _terms(rule)
    return factor * n**power * _ROUNDING


@functools.lru_cache(maxsize=64)
def _terms(rule: str) -> tuple[float, float]:
    """c and a in c n^a."""
    match = _RULE.fullmatch(rule)
    assert match is not None
    part = {name: float(text) for name, text in match.groupdict("1").items()}
    if part["divisor"] == 0 or part["bottom"] == 0:
        return math.nan, math.nan
    return part["factor"] / part["divisor"], part["power"] * part["top"] / part["bottom"]
