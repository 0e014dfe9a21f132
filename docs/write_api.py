"""Write the API reference from the docstrings: `python docs/write_api.py`."""

import dataclasses
import inspect
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import fastfarima as ff

PAGE = Path(__file__).with_name("api.md")
_INTRODUCTION = """# API reference

`make docs` writes this page from the docstrings. Every name is in `fastfarima`; anything that is
not here is private. `fastfarima list` shows the estimators' options, and `fastfarima --help` the
commands.
"""
_GROUPS = {
    "_noise": "Noise laws",
    "_processes": "Processes",
    "_estimators": "Estimators",
    "_api.study _api.results": "Studies",
    "_readers": "Reading",
    "_api.analysis _analysis": "Analysis",
    "_core": "Errors and warnings",
}
_MADE_FOR_YOU = (
    "Analysis Backtest Bootstrap Estimate Fit Forecast Law Outcome Prepared Process Results Sines"
)


def _call(name: str, item: Any) -> str:
    parameters = inspect.signature(item).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return textwrap.fill(f"{name}{inspect.Signature(bare)}", 96, subsequent_indent=" " * 8)


def _entry(head: str, item: Any) -> str:
    return "\n".join([head, textwrap.indent(inspect.cleandoc(item.__doc__ or ""), "    ")]).rstrip()


def _class_entries(name: str, kind: type) -> Iterator[str]:
    is_made = name in _MADE_FOR_YOU.split()
    bases = f"{name}({', '.join(base.__name__ for base in kind.__bases__)})"
    yield _entry(
        bases if issubclass(kind, Exception) else name if is_made else _call(name, kind), kind
    )
    if is_made and dataclasses.is_dataclass(kind):
        fields = [f".{field.name}" for field in dataclasses.fields(kind) if field.name[0] != "_"]
        yield textwrap.fill(", ".join(fields), 96)
    for key, member in vars(kind).items():
        if key[0] == "_" or (not getattr(member, "__doc__", None) and hasattr(kind.__base__, key)):
            continue
        if isinstance(member, classmethod) or inspect.isfunction(member):
            yield _entry(_call(f".{key}", getattr(kind, key)), member)
        elif hasattr(member, "__get__"):
            yield _entry(f".{key}", member)


def reference() -> str:
    public = {name: getattr(ff, name) for name in sorted(ff.__all__) if name[0] != "_"}
    parts = [_INTRODUCTION]
    for modules, title in _GROUPS.items():
        parts.append(f"## {title}\n")
        prefixes = tuple(f"fastfarima.{module}" for module in modules.split())
        for name in [name for name, item in public.items() if item.__module__.startswith(prefixes)]:
            item = public.pop(name)
            entries = (
                _class_entries(name, item)
                if inspect.isclass(item)
                else [_entry(_call(name, item), item)]
            )
            parts.append("\n".join([f"### {name}\n\n```text", *entries, "```\n"]))
    if public:
        raise SystemExit(f"no group takes {', '.join(public)}")
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
