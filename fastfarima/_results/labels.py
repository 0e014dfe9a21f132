"""The words of a figure or a LaTeX table: mathematics for parameters, and estimators' names."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .._core.errors import FastfarimaWarning, InputError, warn
from .._core.text import visible
from .._render.tables import Escape, as_mathematics, symbol, term, value_text
from .summary.cells import Axes, method_and_options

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
    "ljung_box": "Ljung–Box",
    "lm_test": "LM",
    "arfima_forecast": "ARFIMA",
    "ar_forecast": "AR",
    "har_forecast": "HAR",
    "naive_forecast": "naive",
    "fgn": "fGn",
    "student_t": "Student $t$",
}
_BARE = ("estimator", "method", "process", "law", "add", "label", "scenario")
_SIZE = re.compile(r"((?:noise|localization|outliers|level_shifts|trend|gaps)\d*)_(\w+)")
_LAG = re.compile(r"(ar|ma)\d+")
_GO_WITHOUT_SAYING = (("law", "normal"), ("add", "none"), ("integrate", 0), ("burn_in", 0))
_POWER_OF_N = r"(?<![\w.])(?:[0-9.]+\*)?n\^(?:[0-9]*\.?[0-9]+|\([0-9./]+\))"


def contamination_of(key: str) -> str | None:
    """The kind whose size a column holds, if it holds one."""
    size = _SIZE.fullmatch(key)
    return size[1] if size else None


class Labels:
    """`escape` keeps users' text from being read as markup. `names` replace ours, as they are."""

    def __init__(
        self,
        axes: Axes,
        escape: Escape,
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
        return self.names.get(name) or term(name, self._escape)

    def axis_name(self, key: str) -> str:
        """A contamination stands for all its sizes."""
        kind = contamination_of(key)
        return f"the size of {self.term(kind)}" if kind else self.term(key)

    def of_measure(self, measure: str, parameters: Sequence[str]) -> str:
        """Such as "RMSE of $d$"."""
        name = self.term(measure)
        if "forecast" in parameters and measure in ("error", "estimate"):
            return "forecast error" if measure == "error" else "forecast"
        is_of_none = {"p_value", "forecast"} & set(parameters) or not 0 < len(parameters) < 3
        if is_of_none or measure in ("at_bound", "seconds", "failed", "warned"):
            return name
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
        """One of our own names, written out."""
        if name in self.names or name in self._users_own or not re.fullmatch(r"[a-z0-9_+]+", name):
            return self._words(name)
        written = name.replace("_", " ").replace("whittle", "Whittle").replace("+", " + ")
        parts = _NAMES.get(name, written).split("$")
        return "$".join(part if k % 2 else self._escape(part) for k, part in enumerate(parts))

    def _plain_value(self, value: Any) -> str:
        text = value_text(value)
        mathematics = text not in self.names and as_mathematics(value)
        return f"${mathematics}$" if mathematics else self._proper(text) or "none"

    def _equation(self, key: str, value: Any) -> str:
        """Such as "$d = 0.2$"."""
        if value is True:
            return self.term(key)
        mathematics = as_mathematics(value)
        if key == "n" and mathematics and len(mathematics) > 4:
            mathematics = re.sub(r"(?<=\d)(?=(\d{3})+$)", "{,}", mathematics)
        if mathematics and symbol(key) and not self.names.keys() & {key, str(value)}:
            return f"${symbol(key)} = {{{mathematics}}}$"
        return f"{self.term(key)} = {self._plain_value(value)}"

    def estimator(self, label: str) -> str:
        """The user's label as it is; one that was made up is written out."""
        entry = self._estimators.get(label)
        method, options = method_and_options(entry) if entry else (label.partition("(")[0], {})
        if label == method:
            return self._proper(method)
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
        if key in (*_BARE, "parameter", "quantity"):
            return self.value(key, value)
        return self._equation(key, value)

    def _contaminations(self, row: Mapping[str, Any], keys: Sequence[str]) -> list[str]:
        """Such as "outliers (rate = 0.01, scale = 5)", for those that the row has."""
        sizes: dict[str, dict[str, Any]] = {}
        for size in filter(None, map(_SIZE.fullmatch, keys)):
            sizes.setdefault(size[1], {})[size[2]] = row[size[0]]
        texts = []
        for kind, own in sizes.items():
            if any(value == 0 for name, value in own.items() if not name.startswith("law")):
                continue
            parts = [self.setting(name.removeprefix("law_"), value) for name, value in own.items()]
            texts.append(f"{self.term(kind)} ({', '.join(parts)})")
        if sizes and not texts:
            return [f"no {' or '.join(map(self.term, sizes))}"]
        return texts

    def settings(self, row: Mapping[str, Any], keys: Sequence[str], in_full: bool = False) -> str:
        """What a row has of the keys. `in_full`, what goes without saying is left out."""
        present = [key for key in keys if value_text(row[key])]
        if keys and not present:
            return f"no {self.term(keys[0])}"
        added = self._contaminations(row, present)
        plain = [key for key in present if not contamination_of(key)]
        if added and "add" in plain and "shuffle" not in row["add"]:
            plain.remove("add")
        if in_full:
            plain = [key for key in plain if (key, row[key]) not in _GO_WITHOUT_SAYING]
            plain = [key for key in plain if not (_LAG.fullmatch(key) and row[key] == 0)]
            added = [text for text in added if not text.startswith("no ")]
        return ", ".join([*(self.setting(key, row[key]) for key in plain), *added])
