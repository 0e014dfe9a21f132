"""NetCDF's CF attributes: packing, fill values, valid ranges and times. xarray decodes them."""

import dataclasses
import re
import warnings
from typing import Any

import numpy as np

from .._core.extras import require
from .._core.text import lenient
from .array_tables import Stored
from .sources import readable

_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
_UNWRITTEN = 9.969209968386869e36  # what NetCDF leaves where nothing was written
_TIME_UNITS = r"(?i)(day|hour|minute|(milli|micro|nano)?second)s? since (1[6-9]|2\d)\d\d-"
_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.flat[0]
    return lenient(value) if isinstance(value, bytes) else value


def mark_coordinates(described: list[tuple[Stored, dict[str, Any]]]) -> None:
    """Those that label an axis, or that another names as its coordinates or bounds."""
    named = set()
    for _, attributes in described:
        for key in ("coordinates", "bounds", "climatology"):
            named.update(str(_plain(attributes.get(key, ""))).split())
    for array, _ in described:
        array.is_coordinate = array.dims == (array.leaf,) or array.leaf in named


def _invalid(raw: np.ndarray, attributes: dict[str, Any]) -> np.ndarray:
    """xarray leaves out this part of the conventions."""
    low, high = attributes.get("valid_range", (-np.inf, np.inf))
    limits = np.array([attributes.get("valid_min", low), attributes.get("valid_max", high)])
    invalid = raw == _UNWRITTEN if raw.dtype.kind == "f" else np.zeros(raw.shape, bool)
    given = [attributes[key] for key in attributes if key.startswith("valid_")]
    if raw.dtype.kind in "iu" and any(np.asarray(one).dtype.kind == "f" for one in given):
        # Against the conventions, some files give the range of the unpacked values.
        limits = (limits - attributes.get("add_offset", 0)) / attributes.get("scale_factor", 1)
    if "_Unsigned" in attributes:
        return invalid
    return invalid | (raw < limits.min()) | (raw > limits.max())


def as_cf_says(array: Stored, given: dict[str, Any], source: str) -> Stored:
    """Times on a model's own calendar stay numbers, which are as even as they need be."""
    if array.dtype.kind not in "iuf":
        return array
    attributes = {key: _plain(value) for key, value in given.items()}
    used = {key: attributes[key] for key in _PACKING if key in attributes}
    if str(used.get("_FillValue")) == "nan":
        del used["_FillValue"]
    is_usual_calendar = str(attributes.get("calendar", "standard")).lower() in _CALENDARS
    is_time = is_usual_calendar and bool(re.match(_TIME_UNITS, str(attributes.get("units"))))
    if is_time:
        used["units"] = attributes["units"]

    def load(index: tuple[Any, ...]) -> np.ndarray:
        values = raw = np.asarray(array.load(index))
        with readable(source, "NetCDF"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if used:
                xarray = require("xarray", "netcdf")
                variable = ([f"axis{k}" for k in range(raw.ndim)], raw, used)
                values = xarray.decode_cf(xarray.Dataset({"it": variable}))["it"].values
            invalid = _invalid(raw, attributes)
        return np.where(invalid, np.nan, values) if invalid.any() and not is_time else values

    return dataclasses.replace(array, dtype=np.dtype("M8") if is_time else array.dtype, load=load)
