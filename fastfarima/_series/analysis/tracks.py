"""The analysis of many tracks: one fit for them all, held against their MSD."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._core.files import write_text
from ..._core.version import __version__
from ..._tracks.fit import ENOUGH_TRACKS, TracksFit, msd_against_model, quiet_fit
from ..._tracks.track import Track

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The model is rejected if it misses the MSD at some lag by both of these.
_STANDARD_ERRORS = 3.5
_SHARE = 0.1
_BLUR_GAIN = 3.84  # in deviance
_MOTION = {"antipersistent": "subdiffusive", "long memory": "superdiffusive"}


@dataclass(frozen=True, repr=False, eq=False)
class TracksAnalysis:
    """What `analyze` gives for a list of tracks. `d` is H - 1/2, the memory of the steps."""

    name: str
    fit: TracksFit
    msd: pd.DataFrame

    @property
    def H(self) -> float:
        return self.fit.H

    @property
    def d(self) -> float:
        return self.fit.H - 0.5

    @property
    def d_interval(self) -> tuple[float, float]:
        lower, upper = self.fit.interval("H")
        return lower - 0.5, upper - 0.5

    @property
    def finding(self) -> str:
        lower, upper = self.d_interval
        return "long memory" if lower > 0 else "antipersistent" if upper < 0 else "unclear"

    @property
    def summary(self) -> str:
        lower, upper = self.fit.interval("H")
        motion = _MOTION.get(self.finding, "not clearly different from normal diffusion")
        subject = {
            "fits": "The motion is",
            "doubtful": "On average, the motion is",
            "rejected": "At short lags, the motion is",
        }[self.status]
        return (
            f"{subject} {motion}: the MSD grows as the power 2H = {2 * self.H:.2f} of time "
            f"(95% interval {2 * lower:.2f} to {2 * upper:.2f})."
        )

    @property
    def _misses(self) -> pd.DataFrame:
        msd = self.msd
        allowed = np.maximum(_STANDARD_ERRORS * msd.stderr / msd.observed, _SHARE)
        is_missed = abs(np.log(msd.observed / msd.model)) > allowed
        return msd[is_missed & (self.fit.tracks >= ENOUGH_TRACKS)]

    @property
    def status(self) -> str:
        """Of the model: "fits", "doubtful" or "rejected"."""
        return "rejected" if len(self._misses) else "fits" if self.fit.shares_one_H else "doubtful"

    @property
    def verdict(self) -> str:
        if self.fit.tracks < ENOUGH_TRACKS:
            return "There are too few tracks to test the model against their MSD."
        if self._misses.empty:
            return "Fractional Brownian motion with localisation error follows the tracks' MSD."
        last = self._misses.iloc[-1]
        return (
            f"The model does not fit: at a lag of {last.lag:.0f} frames the MSD is "
            f"{last.observed / last.model:.0%} of the model's, so no one exponent holds at all "
            "lags. Confinement, a direction that persists for a time, or the loss of "
            "fast particles would each do that."
        )

    @property
    def _on_blur(self) -> str:
        if not self.fit.blur:
            return ""
        return "The steps show motion blur, so the shutter is taken to be open throughout a frame."

    def to_html(self) -> str:
        """The report as one self-contained page."""
        from ..._render.page import Page

        page = Page(f"Analysis of {self.name}")
        page.paragraph(self.summary, "lead")
        page.paragraph(self.verdict)
        page.paragraph(self.fit._spread_remark())
        page.paragraph(self._on_blur)
        page.code(self.fit._table())
        page.figure(self._figure(), "The tracks' MSD and the model's")
        page.paragraph(
            "On each axis the MSD is 2 diffusion t^(2H) + 2 noise^2, in the units of the file's "
            "positions and frames. If you know the localisation error or the exposure, give them "
            "to fit_tracks as noise and blur."
        )
        page.paragraph(f"fastfarima {__version__}", "note")
        return str(page)

    def _figure(self) -> "Figure":
        from ..._render.figures import panels

        figure, (ax,) = panels(1, 1, 4.6, 3.2)
        msd = self.msd
        ax.errorbar(msd.lag, msd.observed, 2 * msd.stderr, fmt="k.", label="observed, ± 2 errors")
        ax.loglog(msd.lag, msd.model, label="model")
        ax.set(xlabel="lag (frames)", ylabel="MSD, less the drift")
        ax.legend()
        return figure

    def to_json(self) -> str:
        """The same findings as data."""
        from ..._render.tables import to_json

        own = ("name", "summary", "finding", "H", "d", "d_interval", "status", "verdict")
        fitted = ("tracks", "steps", "blur", "shares_one_H", "H_spread", "p_value")
        record = {"fastfarima_version": __version__}
        record |= {name: getattr(self, name) for name in own}
        record |= {name: getattr(self.fit, name) for name in fitted}
        tables = {"parameters": self.fit.to_frame(), "msd": self.msd}
        return to_json(record | {name: table.to_dict("records") for name, table in tables.items()})

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the page or, if the name ends in .json, the JSON."""
        is_json = Path(path).suffix.lower() == ".json"
        return write_text(path, self.to_json() if is_json else self.to_html())

    def __repr__(self) -> str:
        remarks = f"{self.verdict} {self.fit._spread_remark()} {self._on_blur}".strip()
        return "\n\n".join([self.summary, self.fit._table(), remarks])


def analyze_tracks(tracks: list[Track], name: str) -> TracksAnalysis:
    fit, moves = quiet_fit(tracks)
    if fit._may_be_blurred:
        blurred = quiet_fit(tracks, blur=1.0)
        if fit._likelihood.least_deviance() - blurred[0]._likelihood.least_deviance() > _BLUR_GAIN:
            fit, moves = blurred
    return TracksAnalysis(name, fit, msd_against_model(moves, fit))
