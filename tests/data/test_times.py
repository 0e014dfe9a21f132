"""Dates in any spelling, and series that carry them."""

import pickle

import numpy as np
import pandas as pd
import pytest

import fastfarima as ff
from fastfarima._data.arrays import numeric, timed_series
from fastfarima._data.calendar import calendar_of
from fastfarima._data.dates import parse_dates

DAYS = pd.date_range("2021-03-01", periods=60)
HOURS = pd.date_range("2021-03-10", periods=90, freq="h")
MONTHS = pd.date_range("1961-01-01", periods=150, freq="MS")
VALUES = np.random.default_rng(0).normal(size=60)


@pytest.mark.parametrize(
    ("times", "spelling"),
    [
        *[(DAYS, one) for one in ("%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%m/%d/%y")],
        *[(DAYS, one) for one in ("%Y/%m/%d", "%d-%b-%y", "%b %d, %Y", "%A, %d %B %Y", "%Y%m%d")],
        *[(DAYS, one) for one in ("%d%b%Y", "%Y-%j", " %y-%m-%d ", "%Y年%m月%d日")],
        *[(HOURS, one) for one in ("%m/%d/%Y %I:%M:%S %p", "%Y-%m-%dT%H:%MZ", "%d.%m.%Y %H:%M")],
        *[(HOURS, one) for one in ("%a %b %d %H:%M:%S %Y", "%Y-%m-%d %H:%M:%S UTC")],
        *[(MONTHS, one) for one in ("%Y-%m", "%b %Y", "%YM%m", "%m/%Y", "%d/%m/%Y", "%m/%d/%Y")],
    ],
)
def test_a_spelling_gives_its_dates(times, spelling):
    cells = times.strftime(spelling)
    assert parse_dates([cells.tolist()], "x").tolist() == times.tolist()
    as_bytes = np.array([cell.encode() for cell in cells])
    assert parse_dates([as_bytes], "x").tolist() == times.tolist()


def test_quarters_other_languages_and_short_years():
    assert parse_dates([["2020Q4", "Q1 2021"]], "x").month.tolist() == [10, 1]
    assert parse_dates([["3. März 2021", "4. Okt. 2021"]], "x").month.tolist() == [3, 10]
    assert parse_dates([MONTHS.strftime("%b-%y").tolist()], "x").is_monotonic_increasing
    assert parse_dates([["AA", "B2"]], "x") is None


@pytest.mark.parametrize(
    "index",
    [DAYS, DAYS.to_period(), DAYS.date, DAYS.strftime("%m/%d/%Y"), np.arange(1950, 2010)],
)
def test_a_series_comes_oldest_first(index):
    series = pd.Series(VALUES, index)
    for moved, word in ((series.iloc[::-1], "reversed"), (series.sort_values(), "sorted")):
        with pytest.warns(ff.DataWarning, match=word):
            values, times = timed_series("x", moved, 2, "fit")
        assert values.tolist() == VALUES.tolist()
        assert calendar_of(times).after(1)[0] > times[-1]
    with pytest.raises(ff.InputError, match="repeats 60 time"):
        timed_series("x", pd.concat([series, series]), 2, "fit")
    with pytest.warns(ff.DataWarning, match="9 time.* are missing"):
        timed_series("x", series.drop(series.index[20:29]), 2, "fit")


def test_row_numbers_are_no_times():
    values, times = timed_series("x", pd.Series(VALUES).iloc[::-1], 2, "fit")
    assert (values[0], times) == (VALUES[-1], None)


def test_masks_survive_in_any_container():
    row = np.ma.masked_equal([1, -999, 3], -999)
    boxed = np.empty(1, object)
    boxed[0] = row
    for data in ([row], (row,), [[row]], list(row), boxed, pd.Series([1, None, 3], dtype="Int64")):
        np.testing.assert_array_equal(numeric("x", data).ravel(), [1, np.nan, 3])
    np.testing.assert_array_equal(numeric("x", [1, pd.NA, None]), [1, np.nan, np.nan])


def test_a_cube_gives_estimates_on_its_other_dimensions():
    xarray = pytest.importorskip("xarray")
    x = ff.ARFIMA(0.2).simulate(120, paths=6, rng=1).reshape(2, 3, 120)
    times = xarray.date_range("0850-01-01", periods=120, freq="MS", calendar="360_day")
    coords = {"lat": [10.5, 11.5], "time": times, "height": (("lat", "lon"), np.eye(2, 3))}
    cube = xarray.DataArray(x, coords, ["lat", "lon", "time"]).transpose("lat", "time", "lon")
    result = ff.estimate(cube, "gph")
    expected = cube.isel(time=0, drop=True).copy(data=ff.estimate(x, "gph").d).rename("d")
    xarray.testing.assert_identical(result.d, expected)
    assert result.interval()[0].dims == result.stderr["d"].dims == ("lat", "lon")
    assert pickle.loads(pickle.dumps(result)).interval()[1].dims == ("lat", "lon")
    assert "median d" in repr(result)
    assert result.to_frame().index.names == ["lat", "lon"]
    windows = ff.estimate(cube, "gph", window=100, step=20).d
    assert windows.end.dt.year.values.tolist() == [858, 859]
    assert windows.dims == ("lat", "lon", "end")
    assert isinstance(ff.estimate(cube[0, :, 0], "gph").d, float)
    assert set(ff.compare_estimators(cube, ["gph", "dfa"])["lat"]) == {10.5, 11.5}


def test_times_may_be_in_a_column_or_in_the_levels_of_an_index():
    months = MONTHS[:60]
    table = pd.DataFrame({"year": months.year, "month": months.month, "on": months, "v": VALUES})
    for data in (
        table[["v", "on"]],
        table.set_index(["year", "month"])["v"],
        table.assign(site="A").set_index(["site", "on"])["v"],
    ):
        with pytest.warns(ff.DataWarning, match="reversed"):
            values, times = timed_series("x", data.iloc[::-1], 2, "fit")
        assert (values.tolist(), times.tolist()) == (VALUES.tolist(), months.tolist())
