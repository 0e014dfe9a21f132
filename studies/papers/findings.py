"""What an item gives, and the one rule by which a paper's number or claim is compared with ours.

Our simulation allows a band of 2.5 standard deviations on each side of our value. The paper states
a set of values: those that round to its number, or those for which its claim holds. They agree if
the two meet. An agreement counts only if a wrong model, put to the same rule, does not agree.
"""

import decimal
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastfarima._render.figures import COLOURS, GREY, INK
from fastfarima._render.tables import TextTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

REACH = 2.5
# The verdicts.
REPRODUCED = "reproduced"
CONSISTENT = "consistent"
DIFFERS = "differs"
NEEDS_DATA = "needs the data"
UNDECIDED = "cannot tell"


@dataclass(frozen=True)
class Comparison:
    """A row of the page. `why` explains a difference, or what is lacking."""

    what: str
    paper: str
    ours: str
    allowed: str
    wrong: str
    verdict: str
    why: str = ""


@dataclass
class Finding:
    """What an item gives."""

    text: str
    figures: Sequence["Figure"] = ()
    tables: Sequence[TextTable] = ()
    comparisons: Sequence[Comparison] = ()


class Band(NamedTuple):
    """The values that a simulation allows, and its centre as text."""

    low: float
    high: float
    centre: str

    def meets(self, stated: tuple[float, float]) -> bool:
        return bool(self.low <= stated[1] and stated[0] <= self.high)

    def __str__(self) -> str:
        return f"{self.low:.3g} to {self.high:.3g}"


def plus_minus(value: float, error: float) -> str:
    """With the digits that the error justifies."""
    if error < 1e-12:
        return f"{value:.3g} ± 0"
    digits = min(max(1 - math.floor(math.log10(error)), 0), 4)
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def around(value: float, error: float) -> Band:
    return Band(value - REACH * error, value + REACH * error, plus_minus(value, error))


def mean_of(sample: Any) -> Band:
    values = np.asarray(sample, float)
    values = values[~np.isnan(values)]
    return around(values.mean(), values.std(ddof=1) / math.sqrt(values.size))


def median_of(sample: Any) -> Band:
    """The error comes from the order statistics that lie two binomial errors from the middle."""
    values = np.asarray(sample, float)
    reach = min(1 / math.sqrt(values.size), 0.5)
    low, middle, high = np.nanquantile(values, [0.5 - reach, 0.5, 0.5 + reach])
    return around(middle, (high - low) / 4)


def one_of(sample: Any) -> Band:
    """For a number that the paper has from one series. Each side has its own deviation."""
    low, middle, high = np.nanquantile(np.asarray(sample, float), [0.1587, 0.5, 0.8413])
    ends = middle + REACH * (low - middle), middle + REACH * (high - middle)
    return Band(*ends, median_of(sample).centre)


def one_size_of(sample: Any) -> Band:
    """As `one_of`, on a log scale, for a statistic that is positive and skewed."""
    logs = one_of(np.log(sample))
    return Band(math.exp(logs.low), math.exp(logs.high), median_of(sample).centre)


def resampled(statistic: Callable[[np.ndarray], float], samples: np.ndarray) -> Band:
    """With a bootstrap error. The last axis holds the replicates, which stay paired."""
    count = samples.shape[-1]
    draws = np.random.default_rng(0).integers(count, size=(100, count))
    return around(statistic(samples), float(np.std([statistic(samples[..., d]) for d in draws])))


def _verdict(stated: tuple[float, float], ours: Band, wrong: Band, of_model: bool) -> str:
    if not ours.meets(stated):
        return DIFFERS
    if wrong.meets(stated):
        return UNDECIDED
    return CONSISTENT if of_model else REPRODUCED


def number(
    what: str,
    printed: str,
    ours: Band,
    wrong: tuple[str, Band],
    why: str = "",
    of_model: bool = False,
) -> Comparison:
    """`wrong` names a wrong model, and gives its band.

    `of_model` says that the paper's number is from its data, and ours from its fitted model.
    """
    rounding = 0.5 * 10.0 ** int(decimal.Decimal(printed).as_tuple().exponent)
    stated = float(printed) - rounding, float(printed) + rounding
    verdict = _verdict(stated, ours, wrong[1], of_model)
    return Comparison(what, printed, ours.centre, str(ours), "{}: {}".format(*wrong), verdict, why)


def claim(what: str, margin: Band, why: str = "", of_model: bool = False) -> Comparison:
    """The paper says that `what` is positive. The wrong model has it negative by as much."""
    reversed_margin = Band(-margin.high, -margin.low, "")
    verdict = _verdict((0, math.inf), margin, reversed_margin, of_model)
    return Comparison(what, "above 0", margin.centre, str(margin), "the reverse", verdict, why)


def usually(
    question: str, answer: bool, answers: Any, why: str = "", of_model: bool = False
) -> Comparison:
    """The paper gives `answer` for one series, which we take as a claim about most series."""
    same, count = int(np.sum(np.asarray(answers) == answer)), np.size(answers)
    margin = around(same / count - 0.5, 0.5 / math.sqrt(count))
    word = "yes" if answer else "no"
    ours = f"{word} for {same} of {count}"
    verdict = claim(question, margin, why, of_model).verdict
    return Comparison(question, word, ours, "", "the reverse", verdict, why)


def needs_data(what: str, printed: str, why: str = "") -> Comparison:
    """We put this value into our simulation, so to estimate it back would show nothing."""
    return Comparison(what, printed, "", "", "", NEEDS_DATA, why)


def box_plot(ax: "Axes", samples: Mapping[str, Any], truth: float | None = None) -> None:
    """A box for each sample, and a horizontal line at the true value."""
    ax.boxplot(
        [np.asarray(sample)[~np.isnan(sample)] for sample in samples.values()],
        tick_labels=list(samples),
        widths=0.5,
        boxprops={"color": COLOURS[0]},
        medianprops={"color": COLOURS[1]},
        whiskerprops={"linestyle": "--", "linewidth": 0.8},
        flierprops={"marker": "+", "markersize": 3, "markeredgecolor": GREY},
    )
    if truth is not None:
        line = ax.axhline(truth, color=INK, linewidth=0.8)
        ax.figure.legend(
            [line], ["true value"], frameon=False, fontsize=8, loc="outside lower right"
        )


def mark_papers_values(ax: "Axes", values: Any) -> None:
    places = np.arange(1, len(values) + 1)
    ax.plot(places, values, "D", color=INK, markersize=5, label="the paper's data", zorder=3)
    ax.legend(frameon=False, fontsize=8)
