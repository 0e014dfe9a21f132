"""The analysis of one series, from the data to a report."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._core import checks, text
from .._core.arrays import one_series
from .._core.errors import InputError
from .._core.files import write_text
from .._core.public import public
from .._core.seeds import Rng
from .._estimators.kinds import KINDS
from .._modelling import verdict
from .._modelling.pipeline import SHORTEST, Evidence, gather, longest_stretch
from .._modelling.prepare.steps import prepare
from .._processes.arfima import ARFIMA
from .._reports.analysis import analysis_page
from .._reports.analysis_record import analysis_record
from .._reports.text_table import to_json
from .._tracks.track import Track


@public
@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Evidence):
    """A model, the evidence for and against it, and a forecast. `analyze` makes one."""

    @property
    def model(self) -> ARFIMA:
        return self.fit.model

    @property
    def status(self) -> str:
        """One of "fits", "doubtful" and "rejected"."""
        return verdict.judge(self)[0]

    @property
    def verdict(self) -> str:
        return verdict.judge(self)[1]

    def to_html(self) -> str:
        """One self-contained page."""
        return analysis_page(self)

    def to_json(self) -> str:
        """The same findings as data."""
        return to_json(analysis_record(self))

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the page or, if the name ends in .json, the JSON."""
        return write_text(
            path, self.to_json() if Path(path).suffix.lower() == ".json" else self.to_html()
        )

    def __repr__(self) -> str:
        return "\n".join([repr(self.fit), "", self.verdict, *verdict.remarks(self)])


@public
def analyze(
    x: Any,
    *,
    kind: str = "increments",
    axis: str = "x",
    differences: int | str = "auto",
    periods: Any = "auto",
    scaling: int | str | None = "auto",
    order: tuple[int, int] | str = "auto",
    method: str = "whittle",
    horizon: int = 20,
    level: float = 0.9,
    garch: bool = False,
    replicates: int = 499,
    name: str = "series",
    rng: Rng = 0,
    threads: int | None = None,
) -> Analysis:
    """Prepare a series, identify and fit an ARFIMA model, validate it, and forecast.

    x is a series, or a `Track`, of which `axis` is modelled. A track, or `kind="path"`, is
    differenced once. The other options are those of `prepare`, `fit` and `Fit.forecast`. `garch`
    sets ARMA-GARCH against the model. `replicates` is for the Monte Carlo tests.
    """
    if isinstance(x, list) and x and isinstance(x[0], Track):
        raise InputError(
            f"analyze takes one track, not a list of {len(x)}; pass max(tracks, key=len), say"
        )
    track = longest_stretch(x) if isinstance(x, Track) else None
    is_path = checks.choice("kind", kind, KINDS) == "path" or track is not None
    series = one_series(
        "the series", x if track is None else track.coordinate(axis), SHORTEST, "analyze"
    )
    options: dict[str, Any] = {
        "order": order,
        "method": method,
        "horizon": horizon,
        "level": level,
        "garch": checks.flag("garch", garch),
        # With fewer, no simulated p-value could fall below the verdict's threshold.
        "replicates": checks.integer("replicates", replicates, int(2 / verdict.THRESHOLD)),
    }
    data = prepare(
        series,
        differences=1 if is_path and differences == "auto" else differences,
        periods=periods,
        scaling=scaling,
    )
    return Analysis(
        **vars(gather(text.one_line(name), data, track, rng=rng, threads=threads, **options))
    )
