"""An analysis as plain data."""

import dataclasses
from typing import Any

from .._core.version import __version__
from .._diagnostics.goodness import GoodnessOfFit
from .._modelling import finding, verdict
from .._modelling.evidence import Evidence
from .._modelling.fit.result import Fit
from .._modelling.validate.backtesting import Backtest
from .._noise.base import Law

MARK = '"fastfarima_version"'  # every record has it
_OF_A_FIT = (
    "name",
    "equation",
    "order",
    "mean",
    "parameters",
    "stderr",
    "method",
    "n",
    "loglik",
    "aicc",
    "boundary",
    "second_optimum",
)
_OF_A_BACKTEST = "coverage", "p_value", "rmse", "mae", "interval_score"


def _fields(item: Any, *left_out: str) -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(item)]
    record = {name: getattr(item, name) for name in names if name not in left_out}
    if record.get("times") is not None:
        from .._core.times import shown

        record["times"] = [shown(time) for time in record["times"]]
    return {name: value for name, value in record.items() if not name.startswith("_")}


def _fields_if_any(item: Any) -> dict[str, Any] | None:
    return None if item is None else _fields(item)


def _law(law: Law) -> dict[str, Any]:
    return {"law": law.name, **_fields(law, "values")}


def _law_test(test: GoodnessOfFit) -> dict[str, Any]:
    return {**_law(test.law), "statistics": test.statistics, "p_values": test.p_values}


def _fit(fit: Fit) -> dict[str, Any]:
    model = fit.model
    terms = {"d": model.d, "ar": model.ar, "ma": model.ma, "noise": _law(model.noise)}
    return terms | {name: getattr(fit, name) for name in _OF_A_FIT}


def _backtest(test: Backtest) -> dict[str, Any]:
    measures = {name: getattr(test, name) for name in _OF_A_BACKTEST}
    return measures | {"model": test.fit.name} | _fields(test, "fit")


def _garch(evidence: Evidence) -> dict[str, Any] | None:
    if evidence.garch_fit is None or evidence.garch_backtest is None:
        return None
    return {
        "model": _fit(evidence.garch_fit),
        "backtest": _backtest(evidence.garch_backtest),
        "envelope": _fields_if_any(evidence.garch_envelope),
        "preferred": evidence.preferred,
    }


def _track_estimate(evidence: Evidence) -> dict[str, Any] | None:
    estimate = evidence.track_estimate
    if estimate is None:
        return None
    return {"method": estimate.method, "H": estimate.H, "interval": estimate.interval()}


def analysis_record(evidence: Evidence) -> dict[str, Any]:
    fit = evidence.fit
    scheme = evidence.scheme
    failed = verdict.failed_tests(evidence)
    status, sentence = verdict.judge(evidence)
    return {
        "name": evidence.name,
        "finding": evidence.finding,
        "d": evidence.d,
        "d_interval": evidence.d_interval,
        "summary": finding.summary(evidence),
        "model": _fit(fit),
        "status": status,
        "verdict": sentence,
        "remarks": verdict.remarks(evidence),
        "preparation": {
            "steps": fit.data.steps,
            "transform": fit.data.transform,
            "differences": fit.data.differences,
            "sines": _fields(fit.data.sines),
            "scaling": _fields_if_any(fit.data.scaling),
        },
        "memory": evidence.memory.to_dict("records"),
        "memory_tests": {name: _fields(test) for name, test in evidence.memory_tests.items()},
        "scheme": _fields(scheme, "differenced") | {"table": scheme.table.to_dict("records")},
        "orders": fit.order_choice.table.to_dict("records") if fit.order_choice else [],
        "noise": [_law_test(test) for test in evidence.noise.tried],
        "recognition": evidence.recognition.conclusion if evidence.recognition else None,
        "tests": {
            name: _fields(test) | {"passed": name not in failed}
            for name, test in evidence.tests.items()
        },
        "p_variation": _fields_if_any(evidence.p_variation),
        "shuffle": _fields_if_any(evidence.shuffle),
        "track_envelope": _fields_if_any(evidence.track_envelope),
        "track_estimate": _track_estimate(evidence),
        "backtest": _backtest(evidence.backtest),
        "garch": _garch(evidence),
        "forecast": _fields(evidence.forecast),
        "change": _fields_if_any(evidence.change),
        "parts": [analysis_record(part) for part in evidence.parts],
        "fastfarima_version": __version__,
    }
