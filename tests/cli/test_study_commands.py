import csv
import io
import json
import re
from pathlib import Path

import numpy as np
import pytest

import fastfarima as ff
from fastfarima._cli.arguments import parse
from tests.commands import python

HOSTILE = "=1+<script>$\\frac{$ & 50% _a_|b"
STUDY = f"""
name = '{HOSTILE}'
replicates = 20
n = [64, 128]
estimators = ["gph", {{ method = "msd", label = '{HOSTILE}' }}]
models = [{{ process = "fgn", H = 0.7, label = '{HOSTILE}' }}]
"""


@pytest.fixture
def result(cli):
    Path("study.toml").write_text(STUDY)
    assert cli("run", "study.toml", "-o", "out.h5", "--no-plots")[0] == 0
    return "out.h5"


def test_run_prints_the_summary_and_where_things_are(cli):
    status, output, messages = cli("run", "memory-estimators", "--replicates", 30, "-o", "a/b.h5")
    assert status == 0
    assert output == f"{ff.load('a/b.h5').table()}\n\nresults: a/b.h5\nplots:   a/b-plots/\n"
    assert "150 paths in" in messages
    assert Path("a/b-plots/comparison.png").read_bytes().startswith(b"\x89PNG")
    assert Path("a/b-plots/comparison.pdf").read_bytes().startswith(b"%PDF")


def test_list_shows_everything_and_prints_a_study_to_edit(cli):
    listed = cli("list")[1]
    for name in ("msd-consistency", "shootout", "exact_local_whittle", "lfsn", "tempered_stable"):
        assert f"\n  {name} " in listed
    Path("mine.toml").write_text(cli("list", "truncation")[1])
    assert ff.Study.from_toml("mine.toml").to_toml() == ff.Study.from_toml("truncation").to_toml()


def test_shards_status_and_merge(cli):
    run = ["run", "pvar-vs-firt", "--replicates", 9, "-o", "out.h5", "--shard"]
    assert cli(*run, "1/3")[0] == 0
    assert "12 of 36 paths" in cli("status", "out.h5")[1]
    assert "shards to resubmit, of 3: 0,2" in cli("status", "out.h5")[1]
    assert cli("merge", "out.h5")[0] == cli("summary", "out.h5")[0] == 2
    assert cli("merge", "out.h5", "--partial")[1] == "partial results: out.h5\n"
    assert cli(*run, "2/3")[0] == cli(*run, "0/3")[0] == 0
    assert cli("status", "out.h5")[1].endswith("next: fastfarima merge out.h5\n")
    assert cli("merge", "out.h5")[1] == "results: out.h5\n"


@pytest.mark.parametrize(("text", "seconds"), [("90.5", 90.5), ("2:05", 125), ("3:02:05", 10925)])
def test_a_time_limit_may_be_written_as_a_clock_shows_it(text, seconds):
    assert parse(["run", "shootout", "--max-time", text]).max_time == seconds


def test_a_dry_run_writes_nothing(cli):
    output = cli("run", "pvar-vs-firt", "--dry-run", "--shard", "0/4")[1]
    assert re.fullmatch(r"paths +4,000\ntime .* 4 shards\nmemory .*MB\ndisk .*kB.*\n", output)
    assert not list(Path().iterdir())


def test_machine_formats_keep_every_digit(cli, result):
    expected = ff.load(result).summary()["bias"].tolist()
    rows = csv.DictReader(io.StringIO(cli("summary", result, "--format", "csv")[1]))
    assert [float(row["bias"]) for row in rows] == expected
    records = json.loads(cli("summary", result, "--format", "json")[1])
    assert [record["bias"] for record in records] == expected


def test_users_text_stays_text(cli, result):
    assert f",'{HOSTILE}," in cli("summary", result, "--format", "csv")[1]
    markdown = cli("summary", result, "--format", "markdown")[1]
    assert r"=1+\<script\>\$\\frac{\$ \& 50% \_a\_\|b" in markdown
    latex = cli("summary", result, "--format", "latex")[1]
    assert r"=1+$<$script$>$\$\textbackslash{}frac\{\$ \& 50\% \_a\_$|$b" in latex
    assert cli("report", result)[1] == "out.html\n"
    page = Path("out.html").read_text()
    assert "<script" not in page
    assert page.count("&lt;script&gt;") > 5
    assert page.count('src="data:image/png') == page.count("src=") == 4
    assert "Provenance" in page
    drawn = cli("plot", result, "-o", "figures")[1].split()
    assert {Path(name).stem for name in drawn} == {"consistency", "comparison", "bias", "variance"}


@pytest.mark.parametrize("words", [["--help"], ["summary", "out.h5"], ["status", "out.h5"]])
def test_light_commands_do_not_import_numba(result, words):
    script = f"""
import contextlib, sys
from fastfarima._cli.main import main
with contextlib.suppress(SystemExit):
    assert main({words}) == 0
print("numba" in sys.modules)
"""
    assert python(script).endswith("False\n")


def test_simulate_writes_what_python_gives(cli):
    model = ff.ARFIMA(0.2, ar=[0.5, -0.1], noise=ff.Stable(1.8, -0.5))
    words = "simulate -n 50 --d 0.2 --ar 0.5 -0.1 --alpha 1.8 --beta -0.5 --seed 3"
    printed = ff.read_series(io.StringIO(cli(*words.split())[1]))
    assert np.array_equal(printed, model.simulate(50, rng=3))
    messages = cli(*["simulate", "--process", "fgn", "--H", 0.7, "--paths", 4, "-o", "x.npy"])[2]
    seed = int(re.search(r"--seed (\d+)", messages)[1])
    assert np.array_equal(np.load("x.npy"), ff.FGN(0.7).simulate(1000, 4, rng=seed))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run memory-estimator", "did you mean 'memory-estimators'"),
        ("run missing.toml", "there is no study file"),
        ("run shootout --shard 3/3", "counts from 0"),
        ("run shootout --shard 3", "write it as I/N"),
        ("run shootout --threads 0", "at least 1"),
        ("run shootout --replicats 5", "unexpected argument"),
        ("run shootout -o .", "is a folder"),
        ("run shootout -o out.h5", "holds a different study"),
        ("run shootout --plugin nothing.py", "no Python file"),
        ("run out.h5", "not a study file"),
        ("summary study.toml", "not a fastfarima result"),
        ("summary out.h5 --format yaml", "unknown format"),
        ("report out.h5 -o out.h5", "would be overwritten"),
        ("status nothing.h5", "there is no result"),
        ("simulate --d 0.5", "--presample false"),
        ("simulate --alpa 1.5", "unknown parameter"),
        ("simulate -n 1e13", "needs 80 TB"),
        ("frobnicate", "invalid choice"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(cli, result, words, message):
    status, output, messages = cli(*words.split())
    assert (status, output, messages.count("\n")) == (2, "", 1)
    assert message in messages
