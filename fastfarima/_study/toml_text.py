"""Study files: reading and writing their TOML."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from .._core import checks
from .._core.errors import InputError
from .._core.text import decode

_LARGEST_FILE = 16 << 20


def built_in_studies() -> dict[str, str]:
    """The text of each, by name."""
    files = sorted(resources.files("fastfarima.studies").iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".toml"): file.read_text("utf-8")
        for file in files
        if file.name.endswith(".toml")
    }


def read_study(source: str | os.PathLike[str]) -> dict[str, Any]:
    """The table in a study file or, if there is no such file, in the built-in study of that
    name."""
    path = Path(source)
    if not path.exists() or path.is_dir():
        if path.suffix == ".toml" or len(path.parts) > 1:
            raise InputError(f"there is no study file {path}")
        built_in = built_in_studies()
        return parse(built_in[checks.choice("study", str(source), built_in)], str(source))
    with path.open("rb") as file:
        raw = file.read(_LARGEST_FILE + 1)
    if raw.startswith(b"\x89HDF"):
        raise InputError(f"{path} is an HDF5 file, not a study file; a result file goes after -o")
    if len(raw) > _LARGEST_FILE:
        raise InputError(f"{path} is larger than the 16 MiB that a study file may be")
    return {"name": path.stem} | parse(decode(raw, str(path)), str(path))


def parse(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source} nests its lists too deeply") from None
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        shown = text.split("\n")[int(line[1]) - 1].strip()[:80] if line else ""
        odd = next((c for c in shown if c in "“”‘’−–\u00a0"), None)
        hint = f"; retype the character U+{ord(odd):04X} in plain ASCII" if odd else ""
        raise InputError(f"{source} is not valid TOML: {error}: {shown!r}{hint}") from None


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(name)} = {_value(value)}" for name, value in table.items() if value is not None]


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return repr(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def dump_table(table: Mapping[str, Any]) -> str:
    """One table, with a line for each key."""
    return "".join(f"{pair}\n" for pair in _pairs(table))


def dump(table: Mapping[str, Any]) -> str:
    lines = _pairs(
        {name: value for name, value in table.items() if name not in ("models", "estimators")}
    )
    if table["estimators"]:
        entries = [f"    {_value(entry)}," for entry in table["estimators"]]
        lines += ["estimators = [", *entries, "]"]
    for model in table["models"]:
        lines += ["", "[[models]]", *_pairs(model)]
    return "\n".join(lines) + "\n"
