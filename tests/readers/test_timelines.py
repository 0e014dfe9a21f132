"""Time in a file: its order, its holes and its repeats, in every usual spelling."""

import numpy as np
import pandas as pd
import pytest

import fastfarima as ff
from tests.readers.reading import DAYS, VALUES, heard, lines

MONTHS = pd.date_range("2016-01-01", periods=60, freq="MS")
QUARTERS = pd.date_range("2001-01-01", periods=60, freq="QS")
HOURS = pd.date_range("2021-06-30 05:00", periods=60, freq="h")
MINUTES = pd.date_range("2021-06-30 18:00", periods=60, freq="10min")
WORKING = pd.bdate_range("2021-03-01", periods=60)
SECONDS = (HOURS - pd.Timestamp(0)) // pd.Timedelta(seconds=1)


def spelt(header, times, spelling):
    return header, times.strftime(spelling), times


# The header of the times, their cells, and what they stand for.
SPELLINGS = [
    spelt("Date", DAYS, "%m/%d/%Y"),
    spelt("Datum", DAYS, "%d.%m.%y"),
    spelt("when", DAYS, '"%b %d, %Y"'),
    spelt("", DAYS, "%d-%b-%Y"),
    spelt("DATE", DAYS, "%Y%m%d"),
    spelt("x", DAYS, "%Y%m%d"),
    spelt("date", DAYS, "%y%m%d"),
    spelt("date", DAYS, "%Y%j"),
    spelt("Date", WORKING, "%d/%m/%Y"),
    spelt("year,month,day", DAYS, "%Y,%m,%d"),
    spelt("Day,Month,Year", DAYS, "%d,%b,%Y"),
    spelt("YEAR,MO,DY", DAYS, "%Y,%m,%d"),
    spelt("YEAR,DOY", DAYS, "%Y,%j"),
    spelt("weekday,date", DAYS, "%a,%Y-%m-%d"),
    spelt("year,month", MONTHS, "%Y,%B"),
    spelt("Year,Period", MONTHS, "%Y,M%m"),
    spelt("month", MONTHS, "%b %Y"),
    spelt("month", MONTHS, "%b-%y"),
    spelt("period", MONTHS, "%Y%m"),
    spelt("Date", MONTHS, "%Y.%m"),
    spelt("Date", MONTHS, "%m.%Y"),
    spelt("date,time", HOURS, "%m/%d/%Y,%I:%M %p"),
    spelt("date,hour", HOURS, "%Y-%m-%d,%H"),
    spelt("<DATE>,<TIME>", HOURS, "%Y%m%d,%H%M%S"),
    spelt("YY,MM,DD,hh,mm", HOURS, "%Y,%m,%d,%H,%M"),
    spelt("stamp", HOURS, "%Y-%m-%dT%H:%M:%S.000Z"),
    ("quarter", [f"{t.year} Q{t.quarter}" for t in QUARTERS], QUARTERS),
    ("year,quarter", [f"{t.year},{t.quarter}" for t in QUARTERS], QUARTERS),
    ("timestamp", SECONDS, HOURS),
    ("open_time", 1000 * SECONDS, HOURS),
    ("date", (WORKING - pd.Timestamp("1899-12-30")).days, WORKING),
    ("Year", range(1901, 1961), range(1901, 1961)),
    ("season", [f"{y}/{y % 100 + 1:02}" for y in range(1901, 1961)], range(1901, 1961)),
    ("harvest", range(1901, 1961), range(1901, 1961)),
    ("time (s)", np.arange(60) / 4, np.arange(60) / 4),
    ("T", np.arange(60), np.arange(60)),
    spelt("date,time", MINUTES, "%Y-%m-%d,%H%M"),
    spelt("year,month,day,hour,minute", MINUTES, "%Y,%m,%d,%H,%M"),
    ("water year,month", [f"{t.year + (t.month > 9)},{t.month}" for t in MONTHS], MONTHS),
    ("JD", DAYS.to_julian_date(), DAYS),
    ("MJD", DAYS.to_julian_date() - 2_400_000.5, DAYS),
    ("datenum", [day.toordinal() + 366 for day in DAYS], DAYS),
]


@pytest.mark.parametrize(("header", "cells", "times"), SPELLINGS)
def test_times_give_the_order_the_labels_and_the_holes(header, cells, times):
    def read(rows):
        return heard(lines(f"{header},v", np.array(cells)[rows], VALUES[rows]), index=True)

    rows = np.arange(60)
    for order, word in ((rows, ""), (rows[::-1], "reversed")):
        series, said = read(order)
        assert series.to_dict() == dict(zip(times, VALUES, strict=True))
        assert series.tolist() == VALUES.tolist()
        assert word in said if word else not said
    series, said = read(np.delete(rows, range(20, 28))[::-1])
    np.testing.assert_array_equal(series, np.where((rows < 20) | (rows >= 28), VALUES, np.nan))
    assert series.index.tolist() == list(times)
    assert "8 missing" in said


@pytest.mark.parametrize("case", [0, 4, 9, 14, 21, 28, 31, 34])
def test_shuffled_rows_are_sorted(case):
    header, cells, _ = SPELLINGS[case]
    rows = np.random.default_rng(1).permutation(60)
    series, said = heard(lines(f"v,{header}", VALUES[rows], np.array(cells)[rows]))
    assert series.tolist() == VALUES.tolist()
    assert "sorted" in said


def test_a_year_and_a_month_need_no_names():
    text = lines("", MONTHS.year[::-1], MONTHS.month[::-1], VALUES[::-1], sep=" ")
    assert heard(text, index=True)[0].to_dict() == dict(zip(MONTHS, VALUES, strict=True))


@pytest.mark.parametrize("spelling", ["%b %d %Y", "%d %m %Y"])
def test_a_date_may_be_split_by_spaces(spelling):
    text = lines("", DAYS.strftime(spelling)[::-1], VALUES[::-1], sep=" ")
    assert list(heard(text, index=True)[0].items()) == list(zip(DAYS, VALUES, strict=True))


def test_times_in_an_unknown_spelling_are_stated():
    text = lines("date,v", [f"Heisei 30/{k}" for k in range(60)], VALUES)
    assert "'date' cannot be read" in heard(text)[1]


def test_a_table_of_years_by_months_is_dated_and_its_missing_year_is_a_gap():
    table = pd.DataFrame(VALUES.reshape(5, 12), range(2016, 2021), MONTHS[:12].strftime("%b"))
    series, _ = heard(table.drop(2018)[::-1].to_csv(index_label="Year"), "Jan:Dec", index=True)
    assert series.index.tolist() == MONTHS.tolist()
    np.testing.assert_array_equal(series, np.where(MONTHS.year == 2018, np.nan, VALUES))


def test_holidays_nights_and_summer_time_are_no_gaps():
    sessions = pd.date_range("2021-03-01", periods=240, freq="h")
    clocks = [
        pd.date_range(day, periods=60, freq="h", tz="CET") for day in ("2021-03-27", "2021-10-30")
    ]
    for times, word in [
        (pd.bdate_range("2021-03-01", periods=62).delete([24, 25]), "holiday"),
        (sessions[(sessions.hour >= 10) & (sessions.hour < 16)], "night"),
        *((clock.tz_localize(None), "summer time") for clock in clocks),
    ]:
        series, said = heard(lines("time,v", times, VALUES), gaps="error")
        assert series.tolist() == VALUES.tolist()
        assert word in said


@pytest.mark.parametrize("options", [{}, {"time": "time"}])
def test_times_of_day_run_on_past_midnight(options):
    rng = np.random.default_rng(2)
    for minutes in (10, 45, 60, 180):
        elapsed = pd.to_timedelta(rng.integers(1000, 1400) + minutes * np.arange(60), unit="min")
        cells = (DAYS[0] + elapsed).strftime("%H:%M:%S")
        for way in (slice(None), slice(None, None, -1)):
            series, _ = heard(lines("time,v", cells[way], VALUES[way]), index=True, **options)
            assert list(series.items()) == list(zip(elapsed, VALUES, strict=True))


def test_uneven_or_unreadable_times_are_stated():
    uneven = np.cumsum(np.random.default_rng(1).exponential(size=60)).round(3)
    spoilt = ["2021-03-99" if k == 9 else day.date() for k, day in enumerate(DAYS)]
    for times, word in ((uneven, "uneven"), (spoilt, "cannot be read, the first at line 52")):
        series, said = heard(lines("time,v", times[::-1], VALUES[::-1]))
        assert series.tolist() == VALUES.tolist()
        assert word in said


@pytest.mark.parametrize("rows", [np.repeat(range(30), 2), np.insert(range(59), 20, 20)])
def test_repeated_times_are_a_question(rows):
    text = lines("date,v", DAYS[rows].date, VALUES)
    with pytest.raises(ff.InputError, match="repeats.*duplicates="):
        heard(text)
    first = np.unique(rows, return_index=True)[1]
    assert heard(text, duplicates="drop")[0].tolist() == VALUES[first].tolist()
    assert heard(text, duplicates="keep")[0].tolist() == VALUES.tolist()
    assert heard(text, time=False)[0].tolist() == VALUES.tolist()


@pytest.mark.parametrize("last", [1, 2, 3])
def test_three_rows_to_a_time_are_one_series_even_if_the_last_time_has_fewer(last):
    rows = np.repeat(range(20), 3)[: 57 + last]
    values = VALUES[: rows.size]
    series, said = heard(lines("date,v", DAYS[rows].date, values))
    assert series.tolist() == values.tolist()
    assert "several rows for each time" in said
    with pytest.raises(ff.InputError, match="repeats"):
        heard(lines("date,v", DAYS[np.append(rows[:56], 19)].date, VALUES[:57]))


def test_a_year_beside_monthly_values_only_gives_the_direction():
    assert heard(lines("year,v", MONTHS.year[::-1], VALUES[::-1]))[0].tolist() == VALUES.tolist()


def test_rival_orders_are_a_question():
    text = lines("sown,reaped,v", DAYS.date, DAYS.date[::-1], VALUES)
    with pytest.raises(ff.InputError, match="'sown', 'reaped'.*time="):
        heard(text)
    assert heard(text, time="reaped")[0].tolist() == VALUES[::-1].tolist()
    text = lines("date,v", ["01/02/2021", "02/01/2021"], [1.5, 2.5])
    with pytest.raises(ff.InputError, match="dayfirst"):
        heard(text)
    assert heard(text, dayfirst=True)[0].tolist() == [2.5, 1.5]


@pytest.mark.parametrize("name", ["T", "t", "period", "Time", "step", "min", "day"])
def test_a_quantity_with_a_times_name_is_offered_as_values(name):
    text = lines(f"date,{name},rain", DAYS.date, VALUES, VALUES[::-1])
    with pytest.raises(ff.InputError, match=f"'{name}', 'rain'"):
        heard(text)
    assert heard(text, "rain")[0].tolist() == VALUES[::-1].tolist()


def test_reaction_times_do_not_order_their_trials():
    text = lines("trial,time,score", range(60), VALUES, VALUES[::-1])
    assert heard(text, "score")[0].tolist() == VALUES[::-1].tolist()
    assert heard(lines("time", VALUES))[0].tolist() == VALUES.tolist()
    with pytest.raises(ff.InputError, match="in no order"):
        heard(lines("time,score", VALUES, VALUES), "score")


@pytest.mark.parametrize(
    "text",
    [
        lines("time", range(60)),
        lines("date", DAYS.date),
        lines("", DAYS.strftime("%Y%m%d")),
        lines("year,month", MONTHS.year, MONTHS.month),
    ],
)
def test_times_alone_are_no_series(text):
    with pytest.raises(ff.InputError, match="only times"):
        heard(text)


@pytest.mark.parametrize("spelling", ["%b %Y", "%d %B %Y", "%b %d %Y"])
def test_the_years_of_dates_in_words_are_no_values(spelling):
    with pytest.raises(ff.InputError, match="no column of numbers"):
        heard(lines("", MONTHS.strftime(spelling)))
    sales = (200 * VALUES).astype(int)
    assert heard(lines("", MONTHS.strftime("%b"), sales, sep=" "))[0].tolist() == sales.tolist()


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y"])
def test_dates_that_a_spreadsheet_half_converted_keep_their_order(spelling, tmp_path):
    pytest.importorskip("openpyxl")
    cells = [
        day.replace(day=day.month, month=day.day) if day.day <= 12 else day.strftime(spelling)
        for day in DAYS
    ]
    pd.DataFrame({"date": cells, "v": VALUES}).to_excel(tmp_path / "a.xlsx", index=False)
    series, said = heard(tmp_path / "a.xlsx", index=True)
    assert list(series.items()) == list(zip(DAYS, VALUES, strict=True))
    assert "swapped" in said


def test_filled_values_are_counted():
    text = lines("date,v", DAYS.date.tolist()[:20] + DAYS.date.tolist()[23:], VALUES[3:])
    assert heard(text, gaps="interpolate", index=True)[0].attrs == {"filled": 3}
    assert not heard(text, index=True)[0].attrs


def test_the_columns_of_the_times_can_be_named():
    cells = HOURS.strftime("%Y-%m-%d,%H:%M")[::-1]
    text = lines("paid,on,at,v", DAYS.date, cells, VALUES[::-1])
    series, _ = heard(text, "v", time=["on", "at"], index=True)
    assert list(series.items()) == list(zip(HOURS, VALUES, strict=True))
    with pytest.raises(ff.InputError, match="do not make a date"):
        heard(text, "v", time=["v"])


def test_row_numbers_that_skip_are_stated():
    assert "first at line 22" in heard(lines("row,v", np.delete(range(61), 20), VALUES))[1]
