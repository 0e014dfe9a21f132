"""From a study's list of estimators to estimators with labels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._core import checks, text
from .._core.errors import InputError
from .._estimators.base import Estimator
from .._estimators.kinds import KINDS
from .._estimators.registry import ESTIMATORS, build_estimator
from .._store.layout import Table
from .plain_data import own_fields, plain, resolve
from .user_code import Function, Functions, UserEstimator, check_call, fingerprint, name_of


@dataclass(frozen=True)
class Method:
    estimator: Estimator
    label: str
    identity: Table


def build_method(entry: Any, functions: Functions) -> Method:
    options = dict(entry) if isinstance(entry, Mapping) else {"method": entry}
    if "method" not in options:
        raise InputError(f"the key 'method' is missing from {plain(entry)}")
    method = resolve("method", options.pop("method"), ESTIMATORS, functions)
    label = options.pop("label", None)
    estimator: Estimator
    if isinstance(method, str):
        checks.keys(f"{method} key", options, [*ESTIMATORS[method].__dataclass_fields__, "label"])  # type: ignore[attr-defined]
        estimator = build_estimator(method, options)
        name, shown = method, plain(own_fields(estimator))
        identity = {"method": name} | shown
    else:
        estimator = _user_estimator(method, options)
        name, shown = name_of(method), plain(options)
        identity = plain(own_fields(estimator)) | {"code": fingerprint(method)}
    if label is None:
        settings = ", ".join(f"{key}={value}" for key, value in shown.items())
        return Method(
            estimator, text.one_line(f"{name}({settings})" if settings else name), identity
        )
    return Method(estimator, text.label("label", label), identity)


def _user_estimator(function: Function, options: Table) -> UserEstimator:
    """Takes its own keys out of `options`; the rest go to the function."""
    names = tuple(
        text.label("each parameter", name) for name in checks.listed(options.pop("parameters", "d"))
    )
    if not names or len(set(names)) < len(names):
        raise InputError(f"parameters must be one or more different names, not {list(names)}")
    batch, stderr = (checks.flag(key, options.pop(key, False)) for key in ("batch", "stderr"))
    is_path = checks.choice("kind", options.pop("kind", KINDS[0]), KINDS) == "path"
    check_call(function, ("x",), options)
    return UserEstimator(function, options, names, batch, stderr, is_path)
