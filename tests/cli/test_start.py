"""A command imports and compiles only what it needs, and `compile` does that beforehand."""

import numpy as np
import pytest
from scipy import stats

import fastfarima as ff
from fastfarima._data.arrays import ranks_of
from fastfarima._series.validate.backtesting import _binomial_p_value
from tests import commands
from tests.commands import COMMAND, environment, python

RUN = ["run", "memory-estimators", "--replicates", "20", "-o", "out.h5"]
ANALYZE = ["analyze", "data.csv", "-o", "report.html"]
OF_OTHER_COMMANDS = {"fastfarima._series.analysis", "fastfarima._readers.video"}
LISTING = """
import logging, sys
from fastfarima._cli.main import main
logging.basicConfig(stream=sys.stdout, format="%(message)s")
logging.getLogger("fastfarima.compile").setLevel(logging.INFO)
assert main({words}) == 0
print(*sys.modules)
"""


@pytest.fixture
def folder(tmp_path):
    model = ff.ARFIMA(0.2, ar=[0.6], noise=ff.Stable(1.8))
    np.savetxt(tmp_path / "data.csv", model.simulate(1000, rng=42))
    return tmp_path


@pytest.mark.parametrize(
    ("words", "needless"),
    [
        ([*RUN, "--shard", "0/2"], {"pandas", "matplotlib", "fastfarima._estimators.estimate"}),
        (["estimate", "data.csv", "--method", "gph"], {"h5py", "matplotlib", *OF_OTHER_COMMANDS}),
        pytest.param(ANALYZE, {"h5py"}, marks=pytest.mark.verify),
    ],
)
def test_a_command_imports_no_large_library_that_it_does_not_use(folder, words, needless):
    modules = set(python(LISTING.format(words=words), cwd=folder).split())
    assert "numba" in modules
    assert not modules & {"dask", "scipy.stats", "scipy.signal", *needless}


def test_what_stands_in_for_scipy_stats_agrees_with_it():
    rng = np.random.default_rng(1)
    for trials in rng.integers(1, 2000, 30).tolist():
        x = rng.choice([np.nan, np.inf, *rng.normal(size=50)], trials)
        np.testing.assert_array_equal(ranks_of(x), stats.rankdata(x, nan_policy="omit"))
        chance = rng.choice([0.5, 0.9, 0.95])
        hits = rng.binomial(trials, chance - 0.02)
        for side in ("less", "two-sided"):
            expected = stats.binomtest(hits, trials, chance, side).pvalue
            assert _binomial_p_value(hits, trials, chance, side == "less") == pytest.approx(
                expected
            )


@pytest.mark.verify
def test_after_the_compile_command_the_readmes_commands_compile_nothing(folder):
    options = {"cwd": folder, "env": environment(FASTFARIMA_CACHE_DIR=folder / "cache")}
    done = commands.run([*COMMAND, "compile"], timeout=1800, **options)
    assert done.stdout == f"kernels: {folder / 'cache'}\n"
    for words in (RUN, ANALYZE):
        lines = python(LISTING.format(words=words), **options).splitlines()
        assert [line for line in lines if line.startswith("compiling")] == []


def test_compiling_with_nowhere_to_write_is_refused(cli, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("FASTFARIMA_CACHE_DIR", str(tmp_path / "file" / "cache"))
    status, _, messages = cli("compile")
    assert status == 74
    assert "FASTFARIMA_CACHE_DIR" in messages
