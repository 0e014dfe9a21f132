"""The findings say what the numbers say, and the page can be read in a browser."""

import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import fastfarima as ff
from tests import toy_studies as toy
from tests.store.made_up import column, layout_of, results_of

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
HOSTILE = "<script>document.title = 'run'</script> $"
_FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --dump-dom"""
_PROBE = """<script>onload = () => { document.body.textContent = JSON.stringify({
  title: document.title,
  answer: document.querySelector('.good, .mixed').textContent,
  answerEnds: document.querySelector('.good, .mixed').getBoundingClientRect().bottom,
  overflow: document.documentElement.scrollWidth - innerWidth,
  height: document.documentElement.scrollHeight,
  images: [...document.images].map(image => image.naturalWidth),
  links: [...document.links].map(link => !!document.querySelector(link.hash)),
}) }</script>"""


def shrunk(x):
    """The best estimator near d = 0, and the worst far from it."""
    return 0.5 * x.mean(axis=1)


@pytest.fixture(scope="module")
def large():
    """200 scenarios."""
    models = toy.models([0.0, 0.1, 2.0, 3.0], copy=list(range(50)))
    estimators = [toy.MEAN, {"method": shrunk, "batch": True}]
    return toy.run(estimators, models, replicates=60, name=HOSTILE)


def one_paragraph(text):
    return " ".join(text.split())


def test_a_large_study_is_told_in_a_screen_or_two(large):
    brief = large.table(brief=True)
    assert len(brief.splitlines()) < 60 < 800 < len(large.table().splitlines())
    errors = large.estimate - large.truth[:, None, :, None]
    best, other = np.sqrt((errors**2).mean(axis=(0, 1, 3)))
    text = one_paragraph(brief)
    assert f"mean has the lowest RMSE of d over all 400 cells (scenario and n): {best:.4f}" in text
    assert f"shrunk, is {other / best - 1:.0%} higher, and the difference is real" in text
    assert "beaten in 200 cells, where the best is shrunk (d = 0 or 0.1)" in text
    assert re.search(r"d = 0 +shrunk +mean +real", brief)
    assert re.search(r"d = 3 +mean +shrunk +real", brief)


def test_the_report_says_when_it_is_a_tie_and_what_not_to_trust(tmp_path):
    pair = {"method": toy.lopsided, "batch": True, "first": [True, False]}
    estimators = [pair, toy.FRAGILE | {"parameters": "level"}, toy.LIBERAL]
    models = toy.models([-9.0], null=False) + toy.models([0.0], null=True)
    page = toy.run(estimators, models, n=8).report(tmp_path / "report.html").read_text("utf-8")
    opening = page.partition("<nav>")[0]
    assert "cannot be told apart" in opening
    assert "too many rejections come from liberal" in opening
    assert "1 with failures or warnings (‡), of fragile" in opening
    assert re.search(r"<td>fragile</td><td>‡ \d+% failed</td><td>d = 0</td>", page)


def test_the_report_names_the_costliest_contamination_and_intervals_that_miss(tmp_path):
    steps = [[], [{"kind": "noise", "scale": 0.5}], [{"kind": "trend", "rise": 0.6}]]
    results = toy.run(toy.MEAN, toy.models([0.0], add=steps), n=32, replicates=1000)
    page = results.report(tmp_path / "report.html").read_text("utf-8")
    clean, _, trending = results.estimate[:, 0, 0]
    cost = np.sqrt(np.mean(trending**2)) - np.sqrt(np.mean(clean**2))
    assert f"The costliest contamination is trend, which adds {cost:.4f}" in page
    coverage = np.mean(abs(trending) <= 1.959964 * results.stderr[2, 0, 0])
    assert "1 whose intervals cover too seldom" in page
    assert f"95% intervals cover {coverage:.0%}</td>" in page


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_a_large_report_in_a_browser(large, tmp_path):
    page = large.report(tmp_path / "report.html")
    page.write_text(page.read_text("utf-8").replace("</body>", f"{_PROBE}</body>"), "utf-8")
    words = [CHROMIUM, *_FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        words.append("--no-sandbox")
    words += ["--window-size=600,800", page.as_uri()]
    shown = subprocess.run(words, capture_output=True, text=True, timeout=300).stdout
    found = json.loads(re.search(r"<body>(.*)</body>", shown, re.DOTALL)[1])
    assert found["title"].startswith("&lt;script&gt;")
    assert found["answer"].startswith("mean has the lowest RMSE")
    assert found["answerEnds"] < 500
    assert found["overflow"] <= 0
    assert found["height"] < 8000
    assert len(found["images"]) == 3
    assert min(found["images"]) > 1000
    assert found["links"]
    assert all(found["links"])


def test_of_very_many_estimators_the_leading_ones_are_compared(tmp_path):
    """The last is the best in one scenario only, and the worst on the whole."""
    spreads = np.array([[*np.linspace(1, 2, 99), 0.1], [*np.linspace(1, 2, 99), 50]])
    estimate = spreads[:, None, :, None] * np.random.default_rng(1).normal(size=30)
    columns = [column(f"e{k}") for k in range(100)]
    layout = layout_of(columns, [{"truth": [0.0] * 100, "copy": k} for k in range(2)], 30)
    text = one_paragraph(
        results_of(tmp_path / "out.h5", layout, estimate=estimate).table(brief=True)
    )
    assert "e0 has the lowest RMSE" in text
    assert "e0 is beaten in 1 cell, where the best is e99" in text
    assert "The leading 40 of 100 estimators are compared" in text


def test_a_study_of_too_many_cells_is_refused():
    estimators = toy.MEAN | {"offset": list(range(1000))}
    with pytest.raises(ff.InputError, match="9,001,000 cells .* the limit is 5,000,000"):
        ff.Study(models=toy.models([0.0]), estimators=estimators, n=list(range(8, 9009)))
