"""Cutting a series in two where its variance changes."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from .._diagnostics.variance import ChangePoint, variance_change_point
from .._tracks.track import Track
from .evidence import Evidence
from .fit.result import Fit
from .pipeline import Plan
from .validate.residual_tests import residuals_for_ranks


def change_in_variance(fit: Fit) -> ChangePoint:
    """Before any scaling, with the index of the series as given."""
    scales = fit.data._scales[:-1]
    change = variance_change_point(residuals_for_ranks(fit) * (scales / scales.max()))
    return dataclasses.replace(change, index=change.index + fit.data.differences)


def sides(whole: Evidence, plan: Plan, index: int) -> Iterator[tuple[Any, Plan]]:
    """Each side's series, and its plan. A path's sides share a point, so that no step is lost."""
    import pandas as pd

    data = whole.fit.data
    regressors = whole.fit._regressors
    spans = {"before": slice(0, index), "after": slice(index - plan.is_path, None)}
    for side, span in spans.items():
        changes: dict[str, Any] = {"name": f"{plan.name}, {side} the change"}
        if whole.track is not None:
            track = whole.track
            changes["track"] = Track(track.positions[span], track.frames[span], track.id)
        if regressors.exog is not None:
            changes["exog"] = pd.DataFrame(regressors.exog.T[span], columns=regressors.exog_names)
            changes["future_exog"] = plan.future_exog if side == "after" else None
        series = data.original[span]
        if data.times is not None:
            series = pd.Series(series, data.times[span])
        yield series, dataclasses.replace(plan, **changes)
