"""A study file gives the study or one clear line, whatever is in it."""

import copy
import re
import tomllib
import warnings

import numpy as np
import pytest

import fastfarima as ff
from fastfarima._study.design import study_file

TEXT = """\
name = "every key"
description = "d ≤ ½"
seed = 3
replicates = 2
n = [64, 100]
skip_invalid = true
estimators = [
    "msd",
    { method = "local_whittle", m = ["n^0.5", 12], bounds = [-1.0, 2.0], label = "LW" },
    { method = "kpss_test", level = 0.05, lag = 3, trend = "linear" },
    { method = "lo_test", noise = "asymptotic" },
]

[[models]]
process = "arfima"
d = { from = -0.2, to = 0.6, step = 0.8 }
ar = [[0.5]]
noise = { law = "stable", alpha = 1.5 }
add = [{ kind = "noise", scale = [0.0, 0.5], law = "normal" }, { kind = "gaps", rate = 0.1 }]
integrate = 1
truth = { d = "d" }

[[models]]
process = "lfsn"
H = { uniform = [0.2, 0.8] }
alpha = { choice = [1.5, 2.0] }
presample = false
burn_in = 10
prefixes = false
null = false
label = "drawn"
"""
ODD_VALUES = [
    *(0, -1, 1, 2**63, 10**400, 0.5, 1e308, 5e-324, float("nan"), float("inf"), True),
    *("", "n", "0.5", "arfima", "x" * 5000, tomllib.loads("a = 2020-01-01")["a"]),
    *([], [[]], [[[1]]], [0.1, "a"], [0.1, [0.2]], [{}], {}, {"law": 1}, {"kind": []}),
    *({"from": 0, "to": 1e308, "step": 1e-308}, {"from": 1, "to": 3, "step": 1}),
    *({"uniform": 1}, {"uniform": [-1e308, 1e308]}, {"choice": [{"choice": [1]}]}),
]


@pytest.fixture
def read(tmp_path):
    def study(content):
        path = tmp_path / "s.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ff.Study.from_toml(path)

    return study


def assert_is_read_or_refused(read, content):
    """It may warn only of a doubt that its notes keep."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ff.FastfarimaWarning)
        try:
            study = read(content)
        except ff.InputError as error:
            assert "s.toml" in str(error)
            assert "\n" not in str(error)
            assert len(str(error)) < 1500
            assert not caught
            return False
        assert read(study.to_toml()).to_toml() == study.to_toml()
    assert {str(warning.message) for warning in caught} <= set(study.notes)
    return True


def places(value, place=()):
    yield place
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*place, key))


def with_value(table, place, value):
    table = copy.deepcopy(table)
    inner = table
    for key in place[:-1]:
        inner = inner[key]
    inner[place[-1]] = value
    return table


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return str(value).lower() if not isinstance(value, str) else f'"{value}"'


@pytest.mark.parametrize("share", [0.08, pytest.param(1, marks=pytest.mark.verify)])
def test_any_value_in_any_place(share, read):
    table = tomllib.loads(TEXT)
    rng = np.random.default_rng(0)
    outcomes = set()
    for place in list(places(table))[1:]:
        for value in ODD_VALUES:
            if rng.random() < share:
                changed = with_value(table, place, value)
                text = "\n".join(f"{key} = {as_toml(item)}" for key, item in changed.items())
                outcomes.add(assert_is_read_or_refused(read, text))
    assert outcomes == {True, False}


@pytest.mark.parametrize("count", [200, pytest.param(5000, marks=pytest.mark.verify)])
def test_slips_of_the_hand(count, read):
    rng = np.random.default_rng(count)
    outcomes = set()
    for _ in range(count):
        raw = bytearray(TEXT.encode())
        start = rng.integers(len(raw))
        typed = rng.choice(list(b'0123456789[]{},."=#-e \n\0\xff'), rng.integers(3)).tolist()
        raw[start : start + rng.integers(4)] = typed
        outcomes.add(assert_is_read_or_refused(read, bytes(raw)))
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("alpha = 1.5", "alpha = 1,5", "decimal point"),
        ('"msd"', "“msd”", "U+201C"),
        ('"msd"', "msd", "text needs quotes"),
        ("= true", "= True", "lower case"),
        ("rate = 0.1", "rate = .1", "0.5, not .5"),
        ("seed = 3", f"seed = {'9' * 5000}", "too long"),
        ("seed = 3", f"seed = {'[' * 5000}", "too deeply"),
        ("seed = 3", "seed: 3", "key = value"),
        ("integrate = 1", "integrate = None", "leave the key out"),
        ('"LW"', '"$\\alpha$"', "double each backslash"),
        ("alpha = 1.5 }", "\nalpha = 1.5 }", "must stay on one line"),
        ("[[models]]", "[models]", "start each model with [[models]]"),
        ("[[models]]", "[[model]]", "did you mean 'models'"),
    ],
)
def test_a_common_slip_is_explained(old, new, message, read):
    with pytest.raises(ff.InputError, match=re.escape(message)):
        read(TEXT.replace(old, new))


@pytest.mark.parametrize("name", study_file.built_in_studies())
def test_a_built_in_study_raises_no_doubt_and_survives_its_own_file(name, read):
    study = ff.Study.from_toml(name)
    assert read(study.to_toml()).to_toml() == study.to_toml()


def test_a_label_may_have_the_spaces_and_joiners_that_people_type(read):
    assert read(TEXT.replace("every key", "n\u00a0=\u202f5\u200c")).name == "n = 5\u200c"
