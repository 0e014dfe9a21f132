"""The release's pickles load and work. They name private modules, classes and attributes."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fastfarima as ff
from tests.release import cases
from tests.release.snapshots import CONVERGENCE, RECORDED, assert_matches, recorded

PICKLES = recorded("pickles")
MEMBERS = {
    PICKLES[name]["type"]: members
    for name, members in recorded("members").items()
    if name in PICKLES
}


def load(name):
    if int(pd.__version__.partition(".")[0]) < PICKLES[name]["pandas"]:
        pytest.skip("pandas does not read the pickles of its later versions")
    file = RECORDED / "pickles" / f"{name.replace(' ', '-')}.pickle"
    return pickle.loads(file.read_bytes())


@pytest.mark.parametrize("name", PICKLES)
def test_a_pickle_loads_and_works(name):
    released = PICKLES[name]
    thing = load(name)
    assert repr(thing)
    for member in MEMBERS[released["type"]]:
        getattr(thing, member)
    for copy in (thing, pickle.loads(pickle.dumps(thing))):
        if released["fields"]:
            assert_matches(copy, released["fields"], where=name)
        assert_matches(cases.used(copy), released["used"], CONVERGENCE, name)


@pytest.mark.parametrize("name", [name for name in PICKLES if name.startswith(("law", "process"))])
def test_a_model_equals_a_new_one(name):
    assert load(name) == cases.made(name)


@pytest.mark.filterwarnings("ignore::fastfarima.BoundaryWarning")
@pytest.mark.parametrize("name", ["fit", "fit prepared", "fit chosen", "fit garch"])
def test_a_fit_gives_intervals_and_can_be_made_again(name):
    fit = load(name)
    forecast = fit.forecast(3)
    assert (forecast.lower < forecast.upper).all()
    assert np.isfinite(ff.backtest(fit, 20).rmse)


def test_an_estimate_plots():
    assert load("estimate dfa").plot(Figure().subplots()).lines


def test_an_analysis_reports():
    analysis = load("analysis")
    assert json.loads(analysis.to_json())
    assert "<html" in analysis.to_html()
