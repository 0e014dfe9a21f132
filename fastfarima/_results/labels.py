"""The words of a figure or a LaTeX table: mathematics for parameters, and estimators' names."""

import ast
import functools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.errors import FastfarimaWarning, InputError, warn
from .._core.registry import PROCESSES, STEPS
from .._core.text import visible
from .._render.tables import value_text
from .cells import Axes, method_and_options, quantile_level

if TYPE_CHECKING:
    import pandas as pd

_NAMES = {
    **{name: name.upper() for name in ("msd", "firt", "dfa", "gph", "arfima", "lfsn", "nig")},
    **{name: name.upper() for name in ("garch", "mle", "css")},
    **{name: name.title() for name in ("whittle", "sperio", "higuchi", "velasco", "pareto")},
    **{name: name.title() for name in ("hill", "laplace", "cauchy")},
    "rs": "R/S",
    "mrs": "modified R/S",
    "pvar": "$p$-variation",
    "whittle_fgn": "Whittle for fGn",
    "lag1": "lag-1 correlation",
    "m_estimator": "M-estimator",
    "noisy_fbm": "noisy fBm",
    "two_step_elw": "two-step ELW",
    "hou_perron": "Hou–Perron",
    "hurvich_chen": "Hurvich–Chen",
    "local_whittle_noise": "local Whittle with noise",
    "kpss_test": "KPSS",
    "vs_test": "V/S",
    "qu_test": "Qu",
    "lo_test": "Lo",
    "ljung_box": "Ljung–Box",
    "lm_test": "LM",
    "jarque_bera": "Jarque–Bera",
    "bmw2_test": "BMW$^2$",
    "p_variation_test": "$p$-variation test",
    "arfima_forecast": "ARFIMA",
    "ar_forecast": "AR",
    "har_forecast": "HAR",
    "naive_forecast": "naive",
    "fgn": "fGn",
    "student_t": "Student $t$",
    "abs": "absolute value",
    "exp": "exponential",
}
# Result files of the built-in studies hold these labels, so they cannot be changed at the source.
_BUILT_IN_LABELS = {
    "msd-debiased": "debiased MSD",
    "dfa-median": "median DFA",
    "whittle-ar1": "Whittle with AR(1)",
    "m_estimator-ar1": "M-estimator with AR(1)",
    "hurvich_chen": "Hurvich–Chen taper",
    "velasco": "Velasco taper",
}
_WORDS = {
    "rmse": "RMSE",
    "mse": "MSE",
    "mae": "MAE",
    "sd": "SD",
    "iqr": "IQR",
    "model_se": "model SE",
    "se_ratio": "model SE / SD",
    "at_bound": "share on a bound",
    "test_size": "size",
    "size_adjusted_power": "size-adjusted power",
    "rmse_ratio": "RMSE ratio",
    "mae_ratio": "MAE ratio",
    "added_rmse": "added RMSE",
    "added_mse": "added MSE",
    "added_mae": "added MAE",
    "add": "contamination",
    "truth": "true value",
    "label": "scenario",
    "p_value": "p-value",
}
_STEP_WORDS = {"at": "position", "to": "function"}
_GREEK = ("alpha", "beta", "gamma", "delta", "sigma", "tau", "mu", "nu", "phi", "theta", "rho")
_SYMBOLS = {
    **{name: f"\\{name}" for name in (*_GREEK, "lambda", "omega")},
    "df": r"\nu",
    "tempering": r"\lambda",
    "truncation": "M",
}
_ARMA = {"ar": r"\phi", "ma": r"\theta"}
# Columns whose values say what they are.
SELF_EVIDENT = ("estimator", "method", "process", "law", "add", "label", "parameter")
_SIZES = ("scale", "rate", "count", "size", "rise", "step")  # at 0, a built-in step does nothing
_ARMA_TERM = re.compile(r"(ar|ma)(\d+)")
_GO_WITHOUT_SAYING = (("law", "normal"), ("add", "none"), ("integrate", 0), ("burn_in", 0))
_POWER_OF_N = r"(?<![\w.])(?:[0-9.]+\*)?n\^(?:[0-9]*\.?[0-9]+|\([0-9./]+\))"


class Labels:
    """`escape` keeps users' text from being read as markup. `names` replace ours, as they are."""

    def __init__(
        self,
        axes: Axes,
        escape: Callable[[str], str],
        names: Mapping[str, str] | None = None,
        longest: int | None = None,
    ) -> None:
        is_mapping = isinstance(names, Mapping) and all(isinstance(v, str) for v in names.values())
        if names is not None and not is_mapping:
            raise InputError(
                f"names must map labels to text, as {{'gph': 'GPH'}} does: {names!r:.60}"
            )
        self.names = {value_text(key): name for key, name in (names or {}).items()}
        self._axes = axes
        self._escape = escape
        self._longest = longest
        self._estimators = {entry["label"]: entry for entry in axes.layout.estimators}
        entries = axes.layout.estimators + axes.layout.scenarios
        self._users_own = {
            entry.get("method") or entry.get("parameters", {}).get("process")
            for entry in entries
            if "code" in entry["identity"]
        }
        self._users_own -= set(PROCESSES)  # the code is then that of a law or a step

    def warn_of_unknown_names(self, summary: "pd.DataFrame") -> None:
        if not self.names:
            return
        cells = self._axes.cells
        tables = (cells, summary.filter(list(cells)))
        values = [value for table in tables for key in table for value in table[key].unique()]
        unknown = self.names.keys() - {*summary, "measure", *map(value_text, values)}
        if unknown:
            warn(
                f"nothing here is called {min(unknown)!r}, so its name is not used",
                FastfarimaWarning,
            )

    def term(self, name: str) -> str:
        """A column of the summary."""
        if name in self.names:
            return self.names[name]
        if name in self._axes.step_options:
            return f"{self._step(name)} {self._step_option(name)}"
        if symbol(name):
            return f"${symbol(name)}$"
        item = re.fullmatch(r"(\D+)(\d+)", name)  # a list has the columns means1, means2, ...
        if item and {f"{item[1]}1", f"{item[1]}2"} <= set(self._axes.cells):
            return self._numbered(item[1], item[2])
        return self._escape(in_words(name))

    def _numbered(self, name: str, number: str) -> str:
        if symbol(name):
            return f"${{{symbol(name)}}}_{{{number}}}$"
        return f"{self.term(name)}$_{{{number}}}$"

    def _step(self, key: str) -> str:
        """The step that a column is an option of."""
        step = self._axes.step_options[key][0]
        return self.term(re.sub(r"(?<=\D)(\d+)$", r" \1", step))

    def _step_option(self, key: str) -> str:
        """A column's name without its step's. The only item of a list needs no number."""
        step, option = self._axes.step_options[key]
        item = re.fullmatch(r"(\D+)(\d+)", option)
        if not item or f"{step}_{item[1]}1" not in self._axes.cells:
            return self.term(_STEP_WORDS.get(option, option.removeprefix("law_")))
        name = _STEP_WORDS.get(item[1], item[1])
        is_alone = f"{step}_{item[1]}2" not in self._axes.cells
        return self.term(name) if is_alone else self._numbered(name, item[2])

    def axis_name(self, key: str) -> str:
        """A step stands for all its options."""
        return self._step(key) if key in self._axes.step_options else self.term(key)

    def of_measure(self, measure: str, parameters: Sequence[str]) -> str:
        """Such as "RMSE of $d$"."""
        name = self.term(measure)
        if "forecast" in parameters and measure in ("error", "estimate"):
            return "forecast error" if measure == "error" else "forecast"
        is_of_none = {"p_value", "forecast"} & set(parameters) or not 0 < len(parameters) < 3
        if is_of_none or measure in ("at_bound", "seconds", "failed", "warned"):
            return name
        if measure in ("mean", "median"):
            name += " estimate"
        elif quantile_level(measure) and not measure.startswith("error"):
            name += " of the estimates"
        return f"{name} of {' or '.join(map(self.term, parameters))}"

    def _words(self, text: str, values: Iterable[Any] = ()) -> str:
        """A user's own text. Arithmetic in it is mathematics: a power of n, or one of `values`."""
        if text in self.names:
            return self.names[text]
        if self._longest and len(text) > self._longest:
            text = text[: self._longest - 1] + "…"
        rules = [one for one in values if isinstance(one, str) and as_mathematics(one)]
        known = [rf"(?<!\w){re.escape(rule)}(?![\w.])" for rule in sorted(rules, key=len)[::-1]]
        parts = re.split(f"({'|'.join([*known, _POWER_OF_N])})", text)
        return "".join(
            self._plain_value(part)
            if k % 2 and as_mathematics(part)
            else self._escape(visible(part))
            for k, part in enumerate(parts)
        )

    def _proper(self, name: str) -> str:
        """One of our own names, or that of a user's function, written out."""
        if name in self._users_own and name not in self.names:
            return self._words(name.replace("_", " ").strip())
        if name in self.names or not re.fullmatch(r"[a-z0-9_+]+", name):
            return self._words(name)
        written = name.replace("_", " ").replace("whittle", "Whittle").replace("+", " + ")
        parts = _NAMES.get(name, written).split("$")
        return "$".join(part if k % 2 else self._escape(part) for k, part in enumerate(parts))

    def _plain_value(self, value: Any) -> str:
        text = value_text(value)
        mathematics = text not in self.names and as_mathematics(value)
        return f"${mathematics}$" if mathematics else self._proper(text) or "none"

    def _equation(self, key: str, value: Any, name: str = "") -> str:
        """Such as "$d = 0.2$". `name` is what to call the key, if it has no symbol."""
        name = name or self.term(key)
        if isinstance(value, bool | np.bool_):
            return name if value else f"no {name}"
        mathematics = as_mathematics(value)
        if key == "n" and mathematics and len(mathematics) > 4:
            mathematics = re.sub(r"(?<=\d)(?=(\d{3})+$)", "{,}", mathematics)
        if mathematics and symbol(key) and not self.names.keys() & {key, str(value)}:
            return f"${symbol(key)} = {{{mathematics}}}$"
        return f"{name} = {self._plain_value(value)}"

    def estimator(self, label: str) -> str:
        """The user's label as it is; one that was made up is written out."""
        entry = self._estimators.get(label)
        method, options = method_and_options(entry) if entry else (label.partition("(")[0], {})
        if label == method:
            return self._proper(method)
        if label in _BUILT_IN_LABELS and label not in self.names:
            return self._escape(_BUILT_IN_LABELS[label])
        named = [key for key in options if re.search(rf"\b{re.escape(key)}=", label)]
        if label in self.names or not label.startswith(f"{method}(") or not named:
            return self._words(label, options.values())
        written = [self._equation(key, options[key]) for key in named]
        return f"{self._proper(method)} ({', '.join(written)})"

    def scenario(self, index: int) -> str:
        row = self._axes.scenarios.iloc[index]
        if row["label"] in self.names or row["label"].split(" ")[0] != row["process"]:
            return self._words(row["label"], row)
        return self.settings(row, self._axes.parameters, in_full=True)

    def value(self, key: str, value: Any) -> str:
        if key == "estimator":
            return self.estimator(value)
        if key == "scenario":
            return self.scenario(int(value))
        if key in ("parameter", "quantity"):
            return self.term(value)
        if key == "n":
            return f"{value:,}" if value >= 10_000 else str(value)
        return self._words(str(value)) if key == "label" else self._plain_value(value)

    def setting(self, key: str, value: Any) -> str:
        if key in (*SELF_EVIDENT, "scenario", "quantity"):
            return self.value(key, value)
        return self._equation(key, value)

    def settings(self, row: Mapping[str, Any], keys: Sequence[str], in_full: bool = False) -> str:
        """What a row has of the keys. `in_full`, what goes without saying is left out."""
        of_steps = [key for key in keys if key == "add" or key in self._axes.step_options]
        plain = [key for key in keys if key not in of_steps and value_text(row[key])]
        if in_full:
            plain = [key for key in plain if (key, row[key]) not in _GO_WITHOUT_SAYING]
            plain = [key for key in plain if not (_ARMA_TERM.fullmatch(key) and row[key] == 0)]
        texts = [self.setting(key, row[key]) for key in plain]
        steps = self._steps(row, of_steps)
        if of_steps and not steps and not in_full:
            steps = [self._no_step(row, of_steps)]
        if keys and not texts and not steps:
            return f"no {self.term(keys[0])}"
        return ", ".join([*texts, *steps])

    def _steps(self, row: Mapping[str, Any], keys: Sequence[str]) -> list[str]:
        """Such as "outliers (rate = 0.01, scale = 5)", for each step that the row has."""
        columns: dict[str, list[str]] = {}
        for key in keys:
            if key != "add" and value_text(row[key]):
                columns.setdefault(self._axes.step_options[key][0], []).append(key)
        texts = {}
        if "add" in keys and value_text(row["add"]) not in ("", "none"):
            texts = {step: self.term(step) for step in value_text(row["add"]).split("+")}
        for step, own in columns.items():
            sizes = [row[key] for key in own if self._axes.step_options[key][1] in _SIZES]
            if step.rstrip("0123456789") not in STEPS or 0 not in sizes:
                options = [self._step_setting(key, row[key]) for key in own]
                texts[step] = f"{self._step(own[0])} ({', '.join(options)})"
        return list(texts.values())

    def _step_setting(self, key: str, value: Any) -> str:
        option = self._axes.step_options[key][1]
        if option in ("law", "to"):
            return self._plain_value(value)
        return self._equation(option.removeprefix("law_"), value, self._step_option(key))

    def _no_step(self, row: Mapping[str, Any], keys: Sequence[str]) -> str:
        steps = list(dict.fromkeys(self._step(key) for key in keys if key != "add"))
        if "add" in keys or (len(steps) > 1 and row.get("add") == "none"):
            return f"no {self.term('add')}"
        return f"no {' or '.join(steps)}"


def in_words(name: str) -> str:
    """A column of the summary, without mathematics."""
    level = quantile_level(name)
    if level is None:
        return _WORDS.get(name, name.replace("_", " "))
    return f"{100 * level:g}% quantile" + " of the error" * name.startswith("error")


def symbol(name: str) -> str | None:
    """In TeX, without the dollars. A short ending is a subscript, as in d_x or n_max."""
    if arma := _ARMA_TERM.fullmatch(name):
        return f"{_ARMA[arma[1]]}_{{{arma[2]}}}"
    if of_law := re.fullmatch(r"(nig|garch)_(alpha|beta)", name):
        return rf"\{of_law[2]}_{{\mathrm{{{of_law[1].upper()}}}}}"
    parts = re.fullmatch(r"([A-Za-z]+)(?:_([A-Za-z0-9]{1,3}))?", name)
    if not parts or not (len(parts[1]) == 1 or parts[1] in _SYMBOLS):
        return None
    letter, ending = _SYMBOLS.get(parts[1], parts[1]), parts[2]
    if not ending:
        return letter
    return f"{letter}_{{{ending}}}" if len(ending) == 1 else rf"{letter}_{{\mathrm{{{ending}}}}}"


# Numbers and arithmetic as mathematics.

_FUNCTIONS = {
    "sqrt": r"\sqrt{%s}",
    "floor": r"\lfloor %s \rfloor",
    "ceil": r"\lceil %s \rceil",
    "abs": "|%s|",
    **{name: rf"\{name}(%s)" for name in ("log", "ln", "exp", "min", "max")},
}
_LONGEST_ARITHMETIC = 120


def as_mathematics(value: Any) -> str | None:
    """A number, or arithmetic in n such as n^0.65, in TeX."""
    text = value_text(value)
    if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", text):
        return text
    power = re.fullmatch(r"(-?[0-9.]+)e\+?(-?)0*([0-9]+)", text)
    if power and not isinstance(value, str):
        return rf"{power[1]} \times 10^{{{power[2]}{power[3]}}}".removeprefix(r"1 \times ")
    return _arithmetic(text) if len(text) <= _LONGEST_ARITHMETIC else None


@functools.lru_cache(maxsize=256)
def _arithmetic(text: str) -> str | None:
    if not re.fullmatch(r"[a-z0-9 .,()*/^+-]*(?<![a-z])n\b[a-z0-9 .,()*/^+-]*", text):
        return None
    source = re.sub(r"(?<=[0-9]) *(?=n\b)", "*", text.strip()).replace("^", "**")
    try:
        return _tex(ast.parse(source, mode="eval").body)
    except (SyntaxError, ValueError):
        return None


def _tex(node: ast.expr, binding: int = 0) -> str:
    """In brackets if it holds together less tightly than `binding`. It is never evaluated."""
    match node:
        case ast.Name("n"):
            return "n"
        case ast.Constant(int() | float() as number):
            return f"{number:.10g}"
        case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS:
            return _FUNCTIONS[name] % ", ".join(map(_tex, arguments))
        case ast.UnaryOp(ast.USub(), operand):
            own, text = 1, f"-{_tex(operand, 2)}"
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            own = 1
            text = f"{_tex(left, 1)} {'+' if isinstance(sign, ast.Add) else '-'} {_tex(right, 2)}"
        case ast.BinOp(left, ast.Mult(), right):
            first, second = _tex(left, 2), _tex(right, 2)
            joint = r" \cdot " if second[0].isdigit() or "/" in first else ""
            own, text = 2, f"{first}{joint}{second}"
        case ast.BinOp(left, ast.Div(), right):
            own, text = 2, f"{_tex(left, 2)}/{_tex(right, 3)}"
        case ast.BinOp(left, ast.Pow(), right):
            own, text = 3, f"{_tex(left, 4)}^{{{_tex(right)}}}"
        case _:
            raise ValueError("not arithmetic in n")
    return text if own >= binding else f"({text})"
