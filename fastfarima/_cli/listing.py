"""`fastfarima list`."""

import dataclasses
import json
import textwrap
from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from .._core import checks
from .._estimators.registry import ESTIMATORS
from .._noise.registry import LAWS
from .._processes.registry import PROCESSES
from .._study.toml_text import built_in_studies, parse


def _keys(kind: Any) -> str:
    def shown(field: dataclasses.Field[Any]) -> str:
        plain = isinstance(field.default, bool | int | float | str)
        return f"{field.name}={json.dumps(field.default)}" if plain else field.name

    return ", ".join([*map(shown, dataclasses.fields(kind)), *getattr(kind, "_options", ())])


def _section(title: str, entries: Mapping[str, list[str]]) -> str:
    lines = [title]
    for name, parts in entries.items():
        wrapped = [line for part in parts for line in textwrap.wrap(part, 76)] or [""]
        lines += [f"  {name if k == 0 else '':<21}{line}" for k, line in enumerate(wrapped)]
    return "\n".join(lines)


def show(arguments: Namespace) -> None:
    studies = built_in_studies()
    if arguments.study:
        print(studies[checks.choice("study", arguments.study, studies)], end="")
        return

    def purpose(kind: Any) -> str:
        return " ".join(kind.__doc__.split("\n\n")[0].replace("`", "").split())

    sections = {
        "Studies": {name: [parse(text, name)["description"]] for name, text in studies.items()},
        "Estimators": {name: [purpose(kind), _keys(kind)] for name, kind in ESTIMATORS.items()},
        "Processes": {name: [_keys(kind)] for name, kind in PROCESSES.items()},
        "Noise laws": {name: [_keys(kind)] for name, kind in LAWS.items()},
    }
    print("\n\n".join(_section(*section) for section in sections.items()))
