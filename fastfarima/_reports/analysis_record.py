"""An analysis as plain data."""

import dataclasses
from typing import Any

from .._core.version import __version__
from .._modelling import verdict
from .._modelling.fit.result import Fit
from .._modelling.pipeline import Evidence
from .._modelling.validate.backtesting import Backtest
from .._noise.base import Law


def _fields(item: Any, *left_out: str) -> dict[str, Any] | None:
    return item and {
        f.name: getattr(item, f.name) for f in dataclasses.fields(item) if f.name not in left_out
    }


def _law(law: Law) -> dict[str, Any]:
    return {"law": law.name, **(_fields(law, "values") or {})}


def _fit(fit: Fit) -> dict[str, Any]:
    model = {
        "d": fit.model.d,
        "ar": fit.model.ar,
        "ma": fit.model.ma,
        "noise": _law(fit.model.noise),
    }
    names = (
        "name",
        "equation",
        "order",
        "mean",
        "stderr",
        "method",
        "n",
        "loglik",
        "aicc",
        "boundary",
    )
    return model | {name: getattr(fit, name) for name in names}


def _backtest(test: Backtest) -> dict[str, Any]:
    measures = {
        name: getattr(test, name)
        for name in ("coverage", "p_value", "rmse", "mae", "interval_score")
    }
    return measures | {"model": test.fit.name} | (_fields(test, "fit") or {})


def analysis_record(evidence: Evidence) -> dict[str, Any]:
    fit, data, failed = evidence.fit, evidence.fit.data, verdict.failed_tests(evidence)
    status, sentence = verdict.judge(evidence)
    rival, rival_test = evidence.garch_fit, evidence.garch_backtest
    return {
        "name": evidence.name,
        "model": _fit(fit),
        "status": status,
        "verdict": sentence,
        "remarks": verdict.remarks(evidence),
        "preparation": {
            "steps": data.steps,
            "differences": data.differences,
            "sines": _fields(data.sines),
            "scaling": _fields(data.scaling),
        },
        "memory": evidence.memory.to_dict("records"),
        "orders": fit.order_choice.table.to_dict("records") if fit.order_choice else [],
        "noise": [
            {**_law(t.law), "statistics": t.statistics, "p_values": t.p_values}
            for t in evidence.noise.tried
        ],
        "tests": {
            name: {**(_fields(test) or {}), "passed": name not in failed}
            for name, test in evidence.tests.items()
        },
        "p_variation": _fields(evidence.p_variation),
        "shuffle": _fields(evidence.shuffle),
        "track_envelope": _fields(evidence.track_envelope),
        "backtest": _backtest(evidence.backtest),
        "garch": {"model": _fit(rival), "backtest": _backtest(rival_test)}
        if rival and rival_test
        else None,
        "forecast": _fields(evidence.forecast),
        "fastfarima_version": __version__,
    }
