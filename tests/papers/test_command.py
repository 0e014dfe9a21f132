"""`fastfarima reproduce`, and the manual's table of the papers."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import fastfarima as ff
from fastfarima._render import figures
from fastfarima.studies.papers import page as records
from fastfarima.studies.papers.catalogue import ITEMS, PAPERS
from fastfarima.studies.papers.findings import around, claim, number, one_of, usually
from tests.commands import ROOT

FIRST, SECOND = "monograph-figure-5.6", "monograph-figure-5.9"
# Every section or equation that gives a method.
SECTIONS = {
    "M": "3.1 3.2 3.3 3.4 3.5 3.6.1 3.6.2 3.6.3 4.1 4.2 4.3 4.3.1 4.3.2 5.1.1 5.1.2 5.2 5.3.1 "
    "5.3.2 5.3.3 5.4 5.4.1 5.4.2 5.4.3 6.1.1 6.2 6.2.1 6.3.1 6.3.2 6.3.3 7.1 7.4",
    "B": "2 3.1.1 3.1.2 3.1.3 3.2 3.3 3.4 4.1.1 4.1.2 4.2 4.3 5.1 5.2 5.3 5.4",
    "K": "3 4",
    "G": "(4) (6) (7) (12) (16) (17) (18) (19) (20) (22) (24) (26)",
    "R": "1 2 3 4 6 7",
}


def files():
    return {file: file.stat().st_mtime_ns for file in Path("out").rglob("*") if file.is_file()}


def test_the_list_follows_the_papers_and_computes_nothing(cli):
    status, output, _ = cli("reproduce", "--list")
    names = [line.split()[0] for line in output.splitlines()]
    assert (status, len(set(names))) == (0, len(ITEMS))
    assert list(dict.fromkeys(name.split("-")[0] for name in names)) == list(PAPERS)
    assert cli("reproduce", "--list", "gora")[1].count("\n") == 3
    assert not list(Path().iterdir())
    assert all(callable(item.load()) for item in ITEMS)


def test_items_run_alone_add_to_one_page_and_are_computed_once(cli, monkeypatch):
    assert cli("reproduce", "-o", "out", SECOND)[:2] == (0, f"{Path('out/index.html')}\n")
    assert cli("reproduce", "-o", "out", FIRST, SECOND)[2] == f"fastfarima: 1 of 1: {FIRST}\n"
    page = Path("out/index.html").read_text("utf-8")
    assert re.findall(r'<h3 id="(.*?)"', page) == [FIRST, SECOND]
    assert page.count("<img") == 2
    assert re.search(r">0\.65</td><td[^>]*>0\.6\d+ ± 0\.00\d+<", page)

    before = files()
    assert "nothing to compute" in cli("reproduce", "-o", "out", FIRST, SECOND)[2]
    assert files() == before

    Path(f"out/figures/{FIRST}.png").unlink()
    record = Path(f"out/items/{SECOND}.json")
    record.write_bytes(record.read_bytes()[:200])
    assert "2 of 2" in cli("reproduce", "-o", "out", FIRST, SECOND)[2]
    assert Path("out/index.html").read_text("utf-8") == page
    monkeypatch.setattr(records, "_edition", lambda: "another")
    assert records.stored(next(item for item in ITEMS if item.name == FIRST), Path("out")) is None


def test_mistakes_get_one_line_and_other_files_are_kept(cli):
    status, _, message = cli("reproduce", "-o", "out", FIRST, "figure-5.7")
    assert (status, message.count("\n")) == (2, 1)
    assert "did you mean 'monograph-figure-5.7'" in message
    assert not Path("out").exists()
    Path("index.html").write_text("mine")
    Path("items").mkdir()
    Path(f"items/{FIRST}.json").write_text("mine too")
    assert cli("reproduce", "-o", "index.html", FIRST)[0] == 2
    assert cli("reproduce", "-o", ".", FIRST)[:2] == (0, "index-2.html\n")
    assert Path("index.html").read_text() == "mine"
    assert Path(f"items/{FIRST}.json").read_text() == "mine too"
    assert "nothing to compute" in cli("reproduce", "-o", ".", FIRST)[2]


def test_one_rule_gives_every_verdict():
    far, near = ("", around(0.7, 0.01)), ("", around(0.52, 0.01))

    def verdict(printed, ours, wrong, **options):
        return number("", printed, around(ours, 0.01), wrong, **options).verdict

    assert verdict("0.50", 0.529, far) == "reproduced"  # 2.5 errors, and half of the last digit
    assert verdict("0.50", 0.531, far) == "differs"
    assert verdict("0.5", 0.57, far) == "reproduced"
    assert verdict("0.50", 0.5, far, of_model=True) == "consistent"
    assert verdict("0.50", 0.5, near) == "cannot tell"
    margins = [claim("", around(value, 1)).verdict for value in (-2.6, -2.4, 2.4, 2.6)]
    assert margins == ["differs", "cannot tell", "cannot tell", "reproduced"]


def test_the_band_of_one_series_is_that_of_its_spread():
    band = one_of(np.random.default_rng(1).normal(3, 2, 40_000))
    assert (band.low, band.high) == pytest.approx((-2, 8), abs=0.2)


def test_a_count_is_of_the_papers_answer():
    row = usually("", False, [False] * 18 + [True] * 2)
    assert (row.paper, row.ours, row.verdict) == ("no", "no for 18 of 20", "reproduced")
    assert usually("", True, [False] * 18 + [True] * 2).verdict == "differs"


def comparisons_in(folder):
    files = Path(folder, "items").iterdir()
    return [row for file in files for row in json.loads(file.read_bytes())["comparisons"]]


def test_an_item_on_real_data_waits_for_its_file(cli):
    assert cli("reproduce", "-o", "out", "gora-nile")[0] == 0
    assert [row["verdict"] for row in comparisons_in("out")] == ["needs the data"] * 2
    np.savetxt("noise.csv", ff.Normal().sample(663, rng=1))
    assert "not the Nile" in cli("reproduce", "-o", "out", "gora-nile", "--nile", "noise.csv")[2]
    np.savetxt("walk.csv", ff.Normal().sample(663, rng=1).cumsum())
    assert cli("reproduce", "-o", "out", "gora-nile", "--nile", "walk.csv")[0] == 0
    assert [row["verdict"] for row in comparisons_in("out")] == ["differs"] * 2
    assert "nothing to compute" in cli("reproduce", "-o", "out", "gora-nile")[2]


def test_the_lectures_decay_holds_on_the_nile(cli, data_folder):
    assert (
        cli("reproduce", "-o", "out", "gora-nile", "--nile", data_folder / "nile_minima.csv")[0]
        == 0
    )
    assert [row["verdict"] for row in comparisons_in("out")] == ["reproduced", "differs"]


def test_the_flares_wait_for_their_file_and_refuse_another(cli):
    item = "monograph-section-6.2.1"
    assert cli("reproduce", "-o", "out", item)[0] == 0
    assert [row["verdict"] for row in comparisons_in("out")] == ["needs the data"]
    np.savetxt("even.csv", np.random.default_rng(1).random(500))
    status, _, message = cli("reproduce", "-o", "out", item, "--flares", "even.csv")
    assert (status, "lighter tails" in message) == (2, True)


def test_the_real_flares_stand_beside_the_papers(cli, data_folder):
    file = data_folder / "field/goes_flare_fluence_daily_2000_2002.csv"
    assert cli("reproduce", "-o", "out", "monograph-section-6.2.1", "--flares", file)[0] == 0
    page = Path("out/index.html").read_text("utf-8")
    assert all(text in page for text in ("fluence", "peak_sum", "1.1424", "1.045", "1.137"))
    assert "differs" not in [row["verdict"] for row in comparisons_in("out")]


def test_the_manual_has_every_section_and_names_only_real_items():
    """Its calls are run by test_docs.py."""
    text = (ROOT / "docs/papers.md").read_text("utf-8")
    rows = [line.split("|")[1:-1] for line in re.findall(r"(?m)^\| [MBKGR] .*", text)]
    listed = {section.strip() for row in rows for section in row[0].split(",")}
    assert listed >= {f"{paper} {k}" for paper, all_ in SECTIONS.items() for k in all_.split()}
    named = {row[3].strip(" `") for row in rows} - {""}
    assert named <= {item.name for item in ITEMS}
    assert all(row[2].strip() or row[3].strip() for row in rows)


@pytest.mark.verify
def test_every_item_runs_with_labelled_axes_and_a_reason_for_each_difference(cli, monkeypatch):
    unlabelled = []

    def save(figure, folder, name):
        panels = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
        if not all(ax.get_xlabel() and ax.get_ylabel() for ax in panels):
            unlabelled.append(name)
        return figures.save(figure, folder, name)

    monkeypatch.setattr(records, "save", save)
    assert cli("reproduce", "-o", "out")[0] == 0
    assert unlabelled == []
    page = Path("out/index.html").read_text("utf-8")
    assert re.findall(r'<h3 id="(.*?)"', page) == [item.name for item in ITEMS]
    rows = comparisons_in("out")
    assert [row["what"] for row in rows if row["verdict"] == "differs" and not row["why"]] == []
    assert "nan" not in " ".join(row["ours"] + row["allowed"] + row["wrong"] for row in rows)
