import pytest

import fastfarima as ff
from tests.commands import stored_bits

MIXED = """
name = "mixed"
seed = 7
replicates = 333
n = [100, 300]
estimators = ["msd", "rs", "pvar", "gph", "lag1", { method = "whittle", p = 1 }]

[[models]]
process = "arfima"
d = [-0.2, 0.2]
ar = [0.4]
noise = { law = "stable", alpha = 1.8, beta = 0.5 }

[[models]]
process = "fgn"
H = 0.7
"""
# The estimator waits on each series, so that a run lasts long enough to be disturbed.
SLOW = """
name = "slow"
replicates = 400
n = [64]
estimators = ["msd", "dawdle"]
models = [{ process = "fgn", H = 0.7 }]
"""
PLUGIN = """
import os, time

def dawdle(x):
    time.sleep(float(os.environ.get("DAWDLE", 0)))
    return x[0]
"""


@pytest.fixture(scope="session")
def mixed_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("mixed") / "mixed.toml"
    path.write_text(MIXED)
    return path


@pytest.fixture(scope="session")
def mixed(mixed_file):
    return ff.Study.from_toml(mixed_file)


@pytest.fixture(scope="session")
def mixed_bits(mixed, mixed_file):
    return stored_bits(mixed.run(mixed_file.with_suffix(".h5"), threads=1, progress=False).path)


@pytest.fixture
def slow(tmp_path, cli):
    """The arguments that run the slow study, and the bits of an undisturbed run."""
    (tmp_path / "slow.toml").write_text(SLOW)
    (tmp_path / "plugin.py").write_text(PLUGIN)
    words = ["run", tmp_path / "slow.toml", "--plugin", tmp_path / "plugin.py", "--no-plots", "-o"]
    assert cli(*words, "whole.h5")[0] == 0
    return [*words, tmp_path / "out.h5"], stored_bits(tmp_path / "whole.h5")
