"""A doubtful guess is a question, and no row vanishes without a word."""

import re

import numpy as np
import pandas as pd
import pytest

import fastfarima as ff
from tests.readers.reading import DAYS, VALUES, heard, lines

CLEAN = lines("date,v", DAYS.date, VALUES)
SIGNED = (VALUES - 20).round(2)
NAMED = lines("day,v", [f"{day:%a}" for day in DAYS], VALUES)


@pytest.mark.parametrize(
    ("positive", "negative", "sep"),
    [
        ("{}", "({})", ","),
        ("{}", "{}-", ","),
        ("${}", "-${}", ","),
        ("${}", "(${})", ","),
        ('" $ {} "', '" $ ({})"', ","),
        ("£{}", "£-{}", "\t"),
        ("{} €", "-{} €", ";"),
        ("USD {}", "USD -{}", ","),
        ("+{}%", "\u2212{}%", ","),
        ("{} %", "({} %)", ";"),
        ("{} °C", "-{} °C", ","),
    ],
)
def test_signs_and_units_as_accounts_write_them(positive, negative, sep):
    cells = [(negative if value < 0 else positive).format(f"{abs(value):.2f}") for value in SIGNED]
    cells = [cell.replace(".", ",") for cell in cells] if sep == ";" else cells
    series, said = heard(lines(f"date{sep}v", DAYS.date, cells, sep=sep))
    assert series.tolist() == SIGNED.tolist()
    assert ("percent" in said) == ("%" in positive)
    with pytest.raises(ff.InputError, match="'v', 'volume'"):
        heard(
            lines(sep.join(["date", "v", "volume"]), DAYS.date, cells, range(70, 10, -1), sep=sep)
        )


@pytest.mark.parametrize(
    ("text", "column", "word"),
    [
        (pd.Series(VALUES).to_csv(index=False), None, "names"),
        (pd.DataFrame({0: SIGNED, 1: VALUES}).to_csv(index=False), 1, "names"),
        (pd.DataFrame({0: SIGNED, 1: VALUES}, DAYS).to_csv(), "1", ""),
        (lines("Date,3 Mo,10 Yr", DAYS.date, SIGNED, VALUES), "10 Yr", ""),
        (lines("3 Mo,10 Yr", SIGNED, VALUES), "10 Yr", ""),
        (lines("10 m,50 m", SIGNED, VALUES), "50 m", ""),
        (lines("Date,10107,14593", DAYS.date, SIGNED, VALUES), "14593", ""),
        (lines("Date,0.5,1.5", DAYS.date, SIGNED, VALUES), "1.5", ""),
        (lines("60", VALUES), None, "extent"),
        (
            lines("1901 1960", range(1901, 1961), SIGNED, VALUES, sep=" ") + "-99.99\nFrom the CPC",
            2,
            "footer",
        ),
        (lines("date\tv\tv_cd\n20d\t14n\t10s", DAYS.date, VALUES, "A" * 60, sep="\t"), None, ""),
        (lines("date,v\n,(m)", DAYS.date, VALUES), "v", ""),
        ("lat,lon,height\n52.5,13.4,38\n\n" + CLEAN, None, "preamble"),
        ("Exported 2022-09-05,\nSource: a gauge,\n" + CLEAN, "v", ""),
        (lines("date,v\n-,-", DAYS.date, VALUES), "v", ""),
        ("station,4\nlatitude,52.5\n" + CLEAN, "v", "preamble"),
        (CLEAN + "\nYearly\ndate,v\n2001,7.5\n2002,9.5\n", None, "header=64"),
        (CLEAN + "\ndate,v\n2001,7.5\n2002,9.5\n", None, "more than one table"),
        (
            CLEAN + "\n" + lines("year,low,high", range(1900, 2000), range(100), range(100)),
            None,
            "more than one",
        ),
        (CLEAN + "Mean,20.1\nMax,23\n", None, "footer"),
        (CLEAN + "\nSource: the gauge\n60 rows selected\n", None, "footer"),
        (
            lines("date,v", DAYS.date[:30], VALUES[:30])
            + lines("date,v", DAYS.date[30:], VALUES[30:]),
            "v",
            "",
        ),
        (NAMED + "Thu,#DIV/0!\n", None, "at the end"),
        (NAMED + "Thu,broken\n", None, "'Thu broken'"),
        (NAMED + "Thu,\n", None, "'Thu'"),
        (NAMED.replace("day,v", "day,v\na,ERR"), "v", "line 2"),
        (NAMED.replace("day,v", "a,ERR"), None, "line 1"),
        (NAMED.replace("day,v", "Sun,oops"), None, "line 1"),
        (NAMED.replace("\nWed", "\n#2,5\nWed", 1), None, "line 4"),
        (lines("level\n#VALUE!", VALUES), "level", "at the start"),
        (lines("level\n#####", VALUES), "level", "at the start"),
        (lines("level\nERR", VALUES), None, "line 2"),
        (lines("date,a,v", DAYS.date, [""] * 60, VALUES), None, ""),
    ],
    ids=lambda value: re.sub(r"\W", "", str(value))[:12],
)
def test_the_table_is_found_and_what_is_left_out_is_named(text, column, word):
    series, said = heard(text, column)
    assert series.tolist() == VALUES.tolist()
    assert word in said if word else not said


@pytest.mark.parametrize("count", [1, 2, 5])
def test_the_lines_left_out_are_counted(count):
    more = f" and {count - 1} more" if count > 1 else ""
    said = heard(CLEAN + "Mean,20.1\n" * count)[1]
    assert f"line 62 ('Mean 20.1'){more} left out, as a footer" in said


def test_a_title_and_a_header_start_a_table_but_one_spoilt_row_does_not():
    first, second = (lines("", DAYS.date[part], VALUES[part]) for part in np.split(np.r_[:60], 2))
    series, said = heard(f"date,v\n{first}Another gauge\nday,level\n{second}")
    assert series.tolist() == VALUES[:30].tolist()
    assert "more than one table" in said
    with pytest.raises(ff.InputError, match="line 32: 'fault' in column 'v' is not a number"):
        heard(f"date,v\n{first}sensor,fault\n{second}", "v")


def test_the_second_table_can_be_had():
    text = CLEAN + "\nYearly\ndate,v\n2001,7.5\n2002,9.5\n"
    assert heard(text, header=64)[0].tolist() == [7.5, 9.5]


def test_a_path_may_start_at_zero():
    series, said = heard(lines("0", np.cumsum(SIGNED).round(2) + 0.001))
    assert (series.size, series[0]) == (61, 0)
    assert "header=1" in said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines("Readings", range(1, 61), (VALUES * 3).astype(int)), "one number or two"),
        (lines("0", (VALUES * 40).astype(int)), "header=1"),
        (lines("date,v", DAYS.date, [""] * 60), "'v' is empty"),
        (lines("t,v", range(60), ["NA"] * 60), "'v' is empty"),
        (CLEAN.replace(f",{VALUES[3]}\n", ",2%\n"), "unit of column 'v' changes"),
        (lines("date,cap,v", DAYS.date, [f"{v}M" for v in VALUES], VALUES), "'cap', 'v'"),
    ],
    ids=range(6),
)
def test_a_question_names_its_choices(text, message):
    with pytest.raises(ff.InputError, match=message):
        heard(text)


@pytest.mark.parametrize(
    "filler", [999.9, 99.99, 999, -999, -99.9, -8888, -32768, 1e20, 9.96921e36, 0, -1]
)
def test_a_filler_is_named_with_the_option_that_removes_it(filler):
    text = lines("v", np.where(np.arange(60) % 25 == 3, filler, VALUES))
    marker = re.search(r'3 time.*missing="(.*)"', heard(text)[1])[1]
    kept = heard(text, missing=marker, gaps="drop")[0]
    assert kept.tolist() == VALUES[np.arange(60) % 25 != 3].tolist()


def test_dry_days_counts_and_heavy_tails_have_no_fillers():
    rng = np.random.default_rng(2)
    for values in (
        np.maximum(SIGNED, 0),
        rng.poisson(1, 300),
        rng.poisson(90, 300),
        rng.standard_cauchy(300),
    ):
        assert not heard(lines("v", values))[1]


LONG = pd.DataFrame({"date": DAYS[:30].repeat(2), "who": ["AA", "NA"] * 30, "ret": VALUES})


@pytest.mark.parametrize(
    "table",
    [
        LONG,
        LONG.sort_values("who", kind="stable"),
        LONG.assign(who=[7, 12] * 30),
        LONG.assign(unit="m", flag=list("AAP") * 20),
        LONG.drop(columns="date").rename(columns={"who": "ticker"}),
    ],
)
def test_a_long_table_is_a_question_and_each_group_can_be_had(table):
    name = "who" if "who" in table else "ticker"
    first, second = table[name].unique().tolist()
    for source in (table.to_csv(index=False), table):
        for column in (None, "ret"):
            with pytest.raises(ff.InputError, match=f'where={{"{name}": "{first}"}}'):
                heard(source, column)
        assert heard(source, where={name: str(second)})[0].tolist() == VALUES[1::2].tolist()
        each = heard(source, "ret", where={name: "all"})[0]
        assert {key: own.tolist() for key, own in each.items()} == {
            first: VALUES[::2].tolist(),
            second: VALUES[1::2].tolist(),
        }
    with pytest.raises(ff.InputError, match=f"choices are {first}, {second}"):
        heard(table, where={name: "ZZ"})


def test_two_labels_may_be_needed():
    table = pd.concat([LONG.assign(kind=kind, ret=VALUES + k) for k, kind in enumerate("ab")])
    with pytest.raises(ff.InputError, match="by 'who', 'kind'"):
        heard(table.to_csv(index=False))
    found = heard(table.to_csv(index=False), where={"who": "AA", "kind": "b"})[0]
    assert found.tolist() == (VALUES[::2] + 1).tolist()


def test_groups_with_no_times_are_stated_but_flags_are_not():
    assert "run together" in heard(lines("who,v", np.repeat(["x", "y"], 30), VALUES))[1]
    assert not heard(lines("date,v,flag", DAYS.date, VALUES, np.repeat(["A", "P"], 30)))[1]


def test_each_column_is_trimmed_by_itself():
    table = pd.DataFrame({"a": VALUES, "b": np.where(DAYS[10] > DAYS, np.nan, SIGNED)}, DAYS)
    each, said = heard(table[::-1].to_csv(), "all", index=True)
    pd.testing.assert_frame_equal(
        pd.DataFrame(each), table, check_freq=False, check_index_type=False
    )
    assert "column 'b': 10 missing" in said


def test_columns_that_share_a_name_are_all_kept():
    each, _ = heard(lines("v,v,v", VALUES, SIGNED, -VALUES), "all")
    assert {name: own[0] for name, own in each.items()} == {
        "v": VALUES[0],
        "v.1": SIGNED[0],
        "v.2": -VALUES[0],
    }


def test_a_table_may_have_its_times_across():
    table = pd.DataFrame([VALUES, SIGNED], ["Peru", "Chad"], range(1961, 2021))
    text = table.to_csv(index_label="Country")
    assert heard(text, "Chad", axis=1, index=True)[0].to_dict() == table.loc["Chad"].to_dict()
    with pytest.raises(ff.InputError, match="axis=1"):
        heard(text)


def test_the_only_column_that_varies_is_taken():
    series, said = heard(lines("date,depth,v", DAYS.date, [2.5] * 60, VALUES))
    assert series.tolist() == VALUES.tolist()
    assert "no other varies" in said
