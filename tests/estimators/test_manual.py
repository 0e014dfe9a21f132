"""The lists of estimators, in the manual and in the help of `estimate`, are true."""

import dataclasses
import re

import fastfarima as ff
from fastfarima._core.registry import ESTIMATORS
from tests.commands import ROOT


def test_the_table_has_every_estimator_with_what_it_gives():
    section = (ROOT / "docs/methods.md").read_text("utf-8").split("## Estimators")[1]
    listed = {
        name: (gives.split(",")[0], bool(mark))
        for names, gives in re.findall(r"(?m)^\| (`.*?) \| (.*?) \|", section)
        for name, mark in re.findall(r"`(\w+)`( †)?", names)
    }
    made = {name: kind() for name, kind in ESTIMATORS.items()}
    assert listed == {name: (one.parameters[0], one.has_stderr) for name, one in made.items()}


def test_the_help_has_every_estimator_with_its_options_and_summary():
    entries = ff.estimate.__doc__.split("\n\n")[2].split("kind : ")[0]
    expected = []
    for name, kind in ESTIMATORS.items():
        options = ", ".join(field.name for field in dataclasses.fields(kind))
        summary = kind.__doc__.partition("\n\n")[0]
        expected.append(f"- {name}({options}): {summary}")
    assert entries.split() == " ".join(expected).split()
