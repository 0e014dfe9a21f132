"""Missing values, and numbers that probably stand for them."""

import re
from collections.abc import Callable

import numpy as np

from .._core.errors import InputError
from .._tracks.track import stretches

GAPS = ("keep", "error", "interpolate", "longest", "drop")
_FILLER = re.compile(
    r"-9{2,}(\.9+)?|-9\.99+|9{4,}(\.9+)?|9{2,}\.9+|-(7{3,}|8{3,})(\.[78]+)?|-?3276[78]|-?327\.6[78]"
    r"|65535|-?2\.14748\d*e\+09|-?(1|9\.9+\d*|3\.40\d*|1\.79\d*)e\+(20|3\d|308)"
)
_WEAK_FILLER = re.compile(r"99|999|-1|-9|0|9\.99+|-9\.9")  # these are often true values
_SAMPLE = 20_000

Note = Callable[[str], None]


def _is_filler(value: float, count: int, rest: np.ndarray) -> bool:
    """`rest` is a sample of the other values."""
    text = f"{value:.7g}"
    with np.errstate(all="ignore"):
        low, high = np.quantile(rest, [0.1, 0.9], method="lower")
        bulk = rest[(rest >= low - 3 * (high - low)) & (rest <= high + 3 * (high - low))]
        if _FILLER.fullmatch(text):
            return bool(abs(bulk - value).min() > 2 * bulk.std())
        distance = abs(rest - value).min() / rest.std()
    is_varied = np.unique(rest[:200]).size > 10
    if _WEAK_FILLER.fullmatch(text):
        return is_varied and (
            distance > 4 or value < 0 <= rest.min() and count > 1 and distance > 1
        )
    return is_varied and count > 2 and distance > 10


def note_fillers(values: np.ndarray, name: str, note: Note) -> None:
    sample = values[:: values.size // _SAMPLE + 1]
    for extreme in (np.fmin.reduce(values), np.fmax.reduce(values)):
        text = f"{extreme:.7g}"
        is_known = _FILLER.fullmatch(text) or _WEAK_FILLER.fullmatch(text)
        count = int(np.count_nonzero(values == extreme))
        if not is_known and count < 3:
            continue
        rest = sample[(sample != extreme) & ~np.isnan(sample)]
        if rest.size and _is_filler(extreme, count, rest):
            with np.errstate(over="ignore"):
                is_short = extreme in (float(text), np.float32(text))
            exact = text if is_short else repr(float(extreme))
            note(
                f"{name} holds {exact} {count:,} time(s); "
                f'if that stands for a gap, pass `missing="{exact}"`'
            )


def close_gaps(
    values: np.ndarray, gaps: str, name: str, place: Callable[[int], str], note: Note
) -> tuple[np.ndarray, slice | np.ndarray]:
    """The values, and which of those given they stand for."""
    present = ~np.isnan(values)
    if present.all():
        return values, slice(None)
    if not present.any():
        raise InputError(f"{name} is empty: every value in the column is missing")
    inner = slice(int(present.argmax()), values.size - int(present[::-1].argmax()))
    trimmed = values.size - (inner.stop - inner.start)
    if trimmed:
        ends = ["start"] * (inner.start > 0) + ["end"] * (inner.stop < values.size)
        note(f"{name}: {trimmed:,} missing value(s) at the {' and '.join(ends)} are left out")
    absent = np.flatnonzero(~present[inner])
    if not absent.size:
        return values[inner], inner
    if gaps == "longest":
        longest = max(stretches(present), key=lambda run: run.stop - run.start)
        return values[longest], longest
    if gaps == "drop":
        return values[present], present
    if gaps == "interpolate":
        known = np.flatnonzero(present)
        return np.interp(np.arange(inner.start, inner.stop), known, values[known]), inner
    message = (
        f"{name} has {absent.size:,} missing value(s), the first at "
        f"{place(inner.start + int(absent[0]))}{', kept as NaN' * (gaps == 'keep')}; "
        'pass `gaps="interpolate"`, `gaps="longest"` for the longest stretch without any, '
        'or `gaps="drop"`'
    )
    if gaps == "error":
        raise InputError(message)
    note(message)
    return values[inner], inner
