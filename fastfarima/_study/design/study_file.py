"""Study files: their TOML, and laws, processes and estimators as their plain tables."""

import dataclasses
import json
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import InputError
from ..._core.files import HDF5_SIGNATURE, LARGEST_STUDY, PathLike
from ..._core.text import decode
from ..._core.user_functions import name_of
from ..._noise.base import Law
from ..._noise.user import UserLaw, unfrozen
from ..._processes.base import Process
from ..._processes.contamination import UserStep
from ..._store.layout import Table

_NONE = {"none": True}  # TOML has no word for Python's None
_LOOKALIKES = "[“”„‘’−–—\u00a0\u200b\ufeff]"
# By what stands around the place where parsing stopped, which is marked with a NUL.
_HINTS = {
    r"\0(True|False|TRUE|FALSE)\b": "; write true and false in lower case",
    r"\0(None|null)\b": "; leave the key out, or write { none = true }",
    r"\0[-+]?\.\d|\d\0\.(?!\d)": "; put a digit on each side of the point: 0.5, not .5",
    r"\d\0,\d|\d,\d+ *\0": "; write a decimal point, and put a list in [brackets]",
    r"\0:": "; write key = value",
    r"(^|[=\[,]) *\0[A-Za-z]": '; text needs quotes, as in "n^0.65"',
    r"^\[models\0\]": "; start each model with [[models]]",
    r"\{[^}]*\0$": "; a { table } must stay on one line",
    r"\\.?\0": "; double each backslash, or use 'single quotes'",
}

_MOST_BITS = 1000  # so that it is a finite float too
_DEEPEST = 40


def read_study(source: PathLike) -> dict[str, Any]:
    """The table in a study file or, without such a file, in the built-in study of that name."""
    path = Path(source)
    if not path.exists() or path.is_dir():
        if path.suffix == ".toml" or len(path.parts) > 1:
            raise InputError(f"there is no study file {path}")
        built_in = built_in_studies()
        return parse(built_in[checks.choice("study", str(source), built_in)], str(source))
    with path.open("rb") as file:
        raw = file.read(LARGEST_STUDY + 1)
    if raw.startswith(HDF5_SIGNATURE):
        raise InputError(f"{path} is an HDF5 file, not a study file; a result file goes after -o")
    if len(raw) > LARGEST_STUDY:
        raise InputError(f"{path} is larger than the 16 MiB that a study file may be")
    return {"name": path.stem} | parse(decode(raw, str(path)), str(path))


def built_in_studies() -> dict[str, str]:
    """The text of each, by name."""
    files = sorted(resources.files("fastfarima.studies").iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".toml"): file.read_text("utf-8")
        for file in files
        if file.name.endswith(".toml")
    }


def parse(text: str, source: str) -> dict[str, Any]:
    try:
        return _with_nones(tomllib.loads(text))
    except RecursionError:
        raise InputError(f"{source} nests its lists too deeply") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{source} is not valid TOML: {error!s:.200}{_syntax_hint(text, error)}"
        ) from None
    except ValueError:
        raise InputError(f"{source} has a number that is too long to read") from None


def _syntax_hint(text: str, error: Exception) -> str:
    """The part of the line where parsing stopped, and what was probably meant."""
    place = re.search(r"line (\d+), column (\d+)\)$", str(error))
    if not place:
        return "; look for a bracket or a quote that is not closed"
    line = text.split("\n")[int(place[1]) - 1]
    column = int(place[2]) - 1
    shown = line[max(0, column - 50) : column + 30].strip()
    odd = re.search(_LOOKALIKES, shown)
    if odd:
        return f": {shown!r}; retype the character U+{ord(odd[0]):04X} in plain ASCII"
    marked = f"{line[:column]}\0{line[column:]}"
    hints = (hint for pattern, hint in _HINTS.items() if re.search(pattern, marked))
    return f": {shown!r}{next(hints, '')}"


def _with_nones(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_with_nones, value))
    if not isinstance(value, dict):
        return value
    return None if value == _NONE else {name: _with_nones(item) for name, item in value.items()}


def dump(table: Mapping[str, Any]) -> str:
    lines = _toml_pairs(
        {name: value for name, value in table.items() if name not in ("models", "estimators")}
    )
    if table["estimators"]:
        entries = [f"    {_toml_value(entry)}," for entry in table["estimators"]]
        lines += ["estimators = [", *entries, "]"]
    for model in table["models"]:
        lines += ["", "[[models]]", *_toml_pairs(model)]
    return "\n".join(lines) + "\n"


def dump_table(table: Mapping[str, Any]) -> str:
    """One table, with a line for each key."""
    return "".join(f"{pair}\n" for pair in _toml_pairs(table))


def _toml_pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{_toml_key(name)} = {_toml_value(value)}" for name, value in table.items()]


def _toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml_value(name)


def _toml_value(value: Any) -> str:
    if value is None:
        return _toml_value(_NONE)
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_toml_pairs(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml_value, value))}]"
    if isinstance(value, float):
        return repr(float(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


# Laws, processes and estimators as the plain tables of a study file.


def plain(value: Any, key: str = "a value", depth: int = 0) -> Any:
    """Only what a study file holds. A function becomes its name."""
    if depth > _DEEPEST:
        raise InputError(f"{key} nests its lists or tables more than {_DEEPEST} deep; flatten it")
    value = unfrozen(value)
    if isinstance(value, Law | Process):
        family = "law" if isinstance(value, Law) else "process"
        return plain({family: value.name} | own_fields(value), key, depth)
    if isinstance(value, Mapping):
        return {
            _storable(str(name), f"a key in {key}"): plain(item, str(name), depth + 1)
            for name, item in value.items()
        }
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist(), key, depth + 1)
    if value is None or isinstance(value, bool | int | float | str):
        return _storable(value, key)
    if callable(value):
        return name_of(value)
    if isinstance(value, Iterable) and not isinstance(value, bytes | set | os.PathLike | Iterator):
        return [plain(item, key, depth + 1) for item in value]
    raise InputError(
        f"{key} is {value!r:.60}, but a study holds only numbers, text, lists and tables; "
        "convert it, or bind it to your function with functools.partial"
    )


def own_fields(item: Any) -> Table:
    """Those that differ from their defaults, so that a new option leaves old studies as they
    were. A user's law or step has the keys that it was given."""
    if isinstance(item, UserLaw | UserStep):
        return item.keys
    values = ((field, getattr(item, field.name)) for field in dataclasses.fields(item))
    return {field.name: value for field, value in values if value != field.default}


def _storable(value: Any, key: str) -> Any:
    if isinstance(value, str) and re.search(r"[\0\ud800-\udfff]", value):
        raise InputError(
            f"{key}, {value!r:.60}, has a NUL or half of a surrogate pair, which a result file "
            "cannot hold; remove it"
        )
    if isinstance(value, int) and value.bit_length() > _MOST_BITS:
        raise InputError(f"{key} is a number of more than {_MOST_BITS} bits; give it as text")
    return value
