import csv
import io
import itertools
import re
import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest

import fastfarima as ff
from fastfarima._render.tables import number, to_csv
from fastfarima._results.labels import as_mathematics
from tests import toy_studies as toy

LABEL = r"α ≤ 2 & 50% $x_1$ #{\é} [ł] 中 |<b>"


@pytest.fixture(scope="module")
def results():
    estimators = [toy.MEAN, toy.MEDIAN | {"label": LABEL}, toy.FRAGILE]
    return toy.run(estimators, toy.models([-0.5, 0.5]), replicates=1000)


def test_each_number_is_in_its_place(results):
    text = results.table(["bias", "rmse"], rows=["d", "n"], columns="estimator", format="csv")
    table = pd.read_csv(io.StringIO(text))
    errors = results.estimate - np.reshape([-0.5, 0.5], (2, 1, 1, 1))
    assert table[["d", "n"]].to_numpy().tolist() == [[-0.5, 8], [-0.5, 32], [0.5, 8], [0.5, 32]]
    np.testing.assert_allclose(table["mean bias"], errors[:, :, 0].mean(axis=-1).ravel())
    rmse = np.sqrt((errors[:, :, 1] ** 2).mean(axis=-1))
    np.testing.assert_allclose(table[f"{LABEL} rmse"], rmse.ravel())
    assert table["marked"].str.contains("fragile rmse‡").all()


def test_an_axis_that_is_not_named_goes_down_the_side(results):
    text = results.table("rmse", rows="estimator", columns="n", digits=2, format="markdown")
    lines = text.splitlines()
    assert lines[0] == "| d | estimator | n=8 | n=32 |"
    first, second = results.summary().query("estimator == 'mean' and d < 0")["rmse"]
    assert lines[2] == f"| -0.5 | mean | {first:.2f} | {second:.2f} |"
    assert lines[8] == ""


@pytest.mark.parametrize(
    ("rows", "columns", "blocks"),
    [
        (["d"], ["n", "estimator"], [2]),
        (["d", "estimator"], ["n"], [3, 3]),
        (["d", "n", "estimator"], [], [3, 3, 3, 3]),
    ],
)
def test_latex_leaves_a_space_where_an_outer_key_changes(results, rows, columns, blocks):
    text = results.table("rmse", "latex", rows=rows, columns=columns, style="booktabs")
    body = text.split(r"\midrule")[1].split(r"\bottomrule")[0]
    assert [block.count("\\\\\n") for block in body.split(r"\addlinespace")] == blocks


def test_the_best_is_bold(results):
    text = results.table("rmse", rows="d", where={"n": 32}, bold=True, format="markdown")
    for line in text.splitlines()[2:4]:
        assert ["**" in cell for cell in line.split("|")[2:-1]] == [False, True, False]


def test_measures_may_come_before_or_after_the_format(results):
    expected = results.table(format="csv", measures=["bias"])
    assert results.table("csv", ["bias"]) == results.table(["bias"], "csv") == expected
    assert results.table("bias", format="csv") == expected


def test_a_final_table_is_scaled_named_and_ruled(results):
    names = {"mean": r"$\hat d_{LP}$", "n": "$T$", "rmse": "root MSE"}
    options = {"scale": 100, "digits": 1, "marks": False, "names": names}
    text = results.table(
        "rmse", format="latex", caption=r"Of $\hat d$", style="booktabs", **options
    )
    lines = text.splitlines()
    assert lines[:3] == [r"\begin{table}", r"\centering", r"\caption{Of $\hat d$}"]
    assert lines[6].startswith(r"$d$ & $T$ & $\hat d_{LP}$ & $\alpha$ $\leq$ 2 \& 50\% \$x\_1\$")
    rmse = np.sqrt(np.nanmean((results.estimate[0, 0] + 0.5) ** 2, axis=-1))
    assert lines[8] == rf"$-0.5$ & 8 & {' & '.join(f'{100 * value:.1f}' for value in rmse)} \\"
    assert r"Entries: root MSE $\times$ 100." in text
    assert not re.search("dagger|hline", text)
    assert r"\ddagger" in results.table("rmse", format="latex", style="booktabs")


@pytest.mark.parametrize("wide", [{}, {"rows": "d"}])
def test_a_scale_multiplies_measures_and_errors_but_no_count(results, wide):
    plain, scaled = (
        pd.read_csv(
            io.StringIO(results.table(["sd", "failed"], "csv", mcse=True, scale=scale, **wide))
        )
        for scale in (1, 10)
    )
    for name in plain.select_dtypes("number"):
        np.testing.assert_allclose(scaled[name], plain[name] * (10 if "sd" in name else 1))


def test_plain_text_marks_what_would_be_bold(results):
    text = results.table("rmse", rows="d", where={"n": 32}, bold=True)
    assert [re.findall(r"\[?0\.\d{4}", line) for line in text.splitlines()[1:3]] == [
        [f"{first:.4f}", f"[{second:.4f}", f"{third:.4f}"]
        for first, second, third in results.summary(where={"n": 32})["rmse"]
        .to_numpy()
        .reshape(2, 3)
    ]
    assert "In square brackets: the best" in text
    assert "Bold" not in text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("n^0.5", "n^{0.5}"),
        ("0.5*n^(4/5)", "0.5n^{4/5}"),
        ("4*(n/100)^0.25", "4(n/100)^{0.25}"),
        ("0.4 - 1/sqrt(n)", r"0.4 - 1/\sqrt{n}"),
        ("1 - (2 - n)/(3*n)", "1 - (2 - n)/(3n)"),
        ("n/2*log(n)", r"n/2 \cdot \log(n)"),
        ("n" + "*n" * 55, "n" * 56),
        (2e-7, r"2 \times 10^{-7}"),
        ("none", None),
        ("open(n)", None),
        ("n; 1", None),
    ],
)
def test_arithmetic_is_set_as_mathematics(text, expected):
    assert as_mathematics(text) == expected


@pytest.fixture(scope="module")
def troubled():
    """With labels that hold arithmetic, cells in doubt, and a warning that gives advice."""

    def nervous(x):
        warnings.warn("too few values; pass `more=True`", stacklevel=1)
        return x[0]

    estimators = [{"method": "gph", "m": ["n^0.5", "n/4"], "label": "GPH {m}"}, "msd", nervous]
    models = {"process": "arfima", "d": [0.45, 0.9], "presample": False}
    return ff.Study(models=models, estimators=estimators, n=64, replicates=40).run(progress=False)


def test_labels_are_mathematics_and_notes_hold_no_advice(troubled):
    assert "more=True" in troubled.table()
    for options in ({"format": "latex"}, {"format": "markdown"}, {"rows": "d"}):
        assert "more=True" not in troubled.table("rmse", **options)
    text = troubled.table("rmse", rows="d", format="latex")
    assert r"GPH $n^{0.5}$ & GPH $n/4$ & MSD & nervous" in text
    assert r"outside its domain: MSD needs $-0.5 < d < 0.5$" in text


@pytest.mark.parametrize("option", ["a\r=1+1", "a\n=1+1", "a\u2028b | c", "\t=1", "\x1b[2J"])
def test_an_option_s_text_stays_one_cell(option):
    def tagged(x, tag):
        return x[0]

    estimator = {"method": tagged, "tag": [option, "b"]}
    results = toy.run(estimator, toy.models([0.0]), n=8, replicates=5)
    for wide in ({}, {"rows": "tag", "columns": "n"}, {"rows": "n", "columns": "tag"}):
        text = results.table("sd", "csv", **wide) + "\n" + results.table("csv")
        assert not any(
            cell.startswith("=") for row in csv.reader(text.splitlines()) for cell in row
        )
        for style in ("csv", "markdown", "latex", "table"):
            text = results.table("sd", style, **wide)
            assert text.replace("\n", "").isprintable()
            assert not any(line.startswith("=") for line in text.splitlines())


@pytest.mark.verify
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(results, troubled, tmp_path):
    def compiles(tables, preamble=""):
        body = "\n\n".join(tables)
        source = rf"\documentclass{{article}}{preamble}\begin{{document}}{body}\end{{document}}"
        (tmp_path / "table.tex").write_text(source, "utf-8")
        words = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "table.tex"]
        return subprocess.run(words, cwd=tmp_path, capture_output=True).returncode == 0

    layouts = [
        {},
        {"measures": ["bias", "rmse"], "rows": ["d", "n"], "bold": True, "mcse": True},
        {"measures": "q01", "rows": "estimator", "columns": ["d", "n"], "scale": 100},
        {"measures": "rmse", "caption": r"RMSE of $\hat d$", "names": {"d": r"$\delta_0$"}},
    ]
    studies = list(itertools.product((results, troubled), layouts))
    plain = [study.table("latex", **layout) for study, layout in studies]
    ruled = [study.table("latex", style="booktabs", **layout) for study, layout in studies]
    assert compiles(plain)
    assert compiles(ruled, r"\usepackage{booktabs}")
    assert not compiles(ruled)
    assert not compiles(["α ≤ 2"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measures": "rsme"}, "did you mean 'rmse'"),
        ({"rows": "dd"}, "did you mean 'd'"),
        ({"rows": "d", "columns": "d"}, "named twice"),
        ({"rows": "d", "digits": -1}, "digits must be at least 0"),
        ({"measures": "added_rmse"}, "needs a model with `add`"),
        ({"measures": "mean", "bold": True}, "bold needs a measure that ranks"),
        ({"scale": 0}, "scale must be"),
        ({"style": "booktabs"}, "booktabs is a style of LaTeX"),
        ({"caption": "A", "format": "csv"}, "no place for a caption"),
        ({"names": ["gph"]}, "names must map labels to text"),
        ({"brief": True, "format": "csv"}, "leave out the other options"),
    ],
)
def test_a_mistake_is_named(results, options, message):
    with pytest.raises(ff.InputError, match=message):
        results.table(**options)


@pytest.mark.parametrize("text", ["=1+1", "+1+1", "-1+1", "@SUM(A1)", " =1+1"])
def test_text_is_no_formula_in_a_spreadsheet_and_a_number_stays_one(text):
    table = pd.DataFrame({text: [text], "value": [-1.5]})
    assert to_csv(table) == f"'{text},value\n'{text},-1.5"


@pytest.mark.parametrize(
    ("value", "shown"),
    [(0.0, "0.0000"), (6e-5, "0.0001"), (-4e-5, "-4e-05"), (123456.0, "1.235e+05"), (np.nan, "")],
)
def test_only_zero_is_shown_as_zero(value, shown):
    assert number(value) == shown
