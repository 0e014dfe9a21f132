import bz2
import gzip
import io
import lzma
import sys
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import fastfarima as ff
from fastfarima._readers import sources
from tests.readers.reading import DAYS, VALUES, heard

NEWEST_FIRST = pd.DataFrame({"date": DAYS, "v": VALUES})[::-1].reset_index(drop=True)


def zipped(raw):
    held = io.BytesIO()
    with zipfile.ZipFile(held, "w") as archive:
        archive.writestr("a.csv", raw)
    return held.getvalue()


WRITERS = {
    "stata 114": lambda table, path: table.to_stata(path, convert_dates={"date": "td"}),
    "stata 118": lambda table, path: table.to_stata(path, write_index=False, version=118),
    "parquet": lambda table, path: table.to_parquet(path),
    "parquet on an index": lambda table, path: table.set_index("date").to_parquet(path),
    "feather": lambda table, path: table.to_feather(path),
    "xlsx": lambda table, path: table.to_excel(path, index=False, engine="openpyxl"),
    "netcdf 3": lambda table, path: (
        table.set_index("date").to_xarray().to_netcdf(path, engine="scipy")
    ),
    "netcdf 4": lambda table, path: (
        table.set_index("date").to_xarray().to_netcdf(path, engine="h5netcdf")
    ),
    "npz": lambda table, path: np.savez(path.open("wb"), **table),
    **{
        pack.__module__: lambda table, path, pack=pack: path.write_bytes(
            pack(table.to_csv().encode())
        )
        for pack in (gzip.compress, bz2.compress, lzma.compress, zipped)
    },
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_gives_the_series_on_its_times_or_one_clear_line(kind, tmp_path):
    path = tmp_path / "data"
    WRITERS[kind](NEWEST_FIRST, path)
    for source in (path, io.BytesIO(path.read_bytes())):
        series, said = heard(source, index=True)
        assert list(series.items()) == list(zip(DAYS, VALUES, strict=True))
        assert "reversed" in said
    with pytest.raises(ff.InputError, match="cannot be read as"):
        heard(io.BytesIO(path.read_bytes()[:150]))


@pytest.mark.parametrize(
    ("kind", "module", "extra"),
    [("parquet", "pyarrow", "parquet"), ("netcdf 4", "xarray", "netcdf")],
)
def test_a_missing_library_is_named_with_its_extra(kind, module, extra, tmp_path, monkeypatch):
    WRITERS[kind](NEWEST_FIRST, tmp_path / "data")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ff.MissingExtraError, match=rf"{module}.*fastfarima\[{extra}\]"):
        ff.read_series(tmp_path / "data")


def test_matlab_files(tmp_path):
    path = tmp_path / "a.mat"
    for content, options in [
        ({"x": VALUES, "fs": 100.0, "note": "text"}, {}),
        ({"x": VALUES}, {"format": "4", "oned_as": "column"}),
        ({"run": {"t": np.arange(60), "x": VALUES}}, {"do_compression": True}),
    ]:
        scipy.io.savemat(path, content, **options)
        assert ff.read_series(path).tolist() == ff.read_series(path, "x").tolist() == list(VALUES)
    with h5py.File(path, "w", userblock_size=512) as file:  # version 7.3 stores the transpose
        file["m"] = np.array([VALUES[::-1], VALUES])
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert ff.read_series(path, 1).tolist() == VALUES.tolist()


def cells(*items):
    held = np.empty((len(items), 1), object)
    for k, item in enumerate(items):
        held[k, 0] = item
    return held


def matlab_file(path, version, **content):
    pytest.importorskip("matio").save_to_mat(path, content, version=version)
    return path


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_both_of_matlabs_versions_give_the_same(version, tmp_path):
    column = VALUES[:, None]
    others = {"empty": np.zeros((0, 3)), "sparse": scipy.sparse.csc_array(np.eye(9))}
    path = matlab_file(tmp_path / "a.mat", version, c=cells(column, -column), **others)
    for source in (path, io.BytesIO(path.read_bytes())):
        each = ff.read_series(source, "all")
        assert {key: own.tolist() for key, own in each.items()} == {
            "c[0]": VALUES.tolist(),
            "c[1]": (-VALUES).tolist(),
        }
    with pytest.raises(ff.InputError, match="sparse is a MATLAB sparse matrix"):
        ff.read_series(path, "sparse")
    path = matlab_file(tmp_path / "b.mat", version, log=NEWEST_FIRST)
    assert heard(path, index=True)[0].to_dict() == dict(zip(DAYS, VALUES, strict=True))


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_an_object_that_is_not_decoded_is_refused_by_name(version, tmp_path, monkeypatch):
    path = matlab_file(tmp_path / "a.mat", version, log=NEWEST_FIRST, x=VALUES[:, None])
    alone = matlab_file(tmp_path / "b.mat", version, log=NEWEST_FIRST)
    monkeypatch.setitem(sys.modules, "matio", None)
    assert ff.read_series(path).tolist() == VALUES.tolist()
    for source, column in ((path, "log"), (path, "log/v"), (alone, None)):
        with pytest.raises(ff.InputError, match=r"log is a MATLAB .*fastfarima\[matlab\]"):
            ff.read_series(source, column)


def test_real_matlab_objects_are_decoded(data_folder):
    pytest.importorskip("matio")
    path = data_folder / "field" / "jl_v7.3_struct_table_datetime.mat"
    assert heard(path, "FlightNum", time=False)[0].tolist() == [1261, 547, 3489]
    with pytest.raises(ff.InputError, match="dur_array"):
        heard(data_folder / "field" / "matio_time_v73.mat", "dur_array", time=False)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_a_cell_array_or_a_struct_array_is_many_tracks(version, tmp_path):
    rng = np.random.default_rng(3)
    paths = [rng.normal(size=(length, 2)).cumsum(axis=0) for length in (12, 1, 7, 2)]
    timed = [np.column_stack([0.05 * np.arange(len(path)), path]) for path in paths]
    structs = np.empty((4, 1), [("x", object), ("y", object), ("id", object)])
    for k, path in enumerate(paths):
        structs[k, 0] = path[:, :1], path[:, 1:], np.array([[k + 1.0]])

    def read(content, **options):
        tracks = ff.read_tracks(matlab_file(tmp_path / "a.mat", version, **content), **options)
        assert [track.positions.tolist() for track in tracks] == [one.tolist() for one in paths]

    read({"tracks": cells(*paths), "dt": np.array([[0.05]])})
    read({"tracks": cells(*(path.T for path in paths))})
    read({"tracks": cells(*timed)}, columns={"time": 0, "x": 1, "y": 2})
    read({"tracks": structs})
    read({"tracks": cells(*(pd.DataFrame(path, columns=["x", "y"]) for path in paths))})
    read({axis: cells(*(path[:, [k]] for path in paths)) for k, axis in enumerate("xy")})
    with pytest.warns(ff.DataWarning, match="taken as the time"):
        read({"tracks": cells(*timed)})
    with pytest.raises(ff.InputError, match="do not make one set of tracks"):
        read({"a": cells(*paths), "b": cells(*paths)})


def test_statas_dates_count_from_1960(tmp_path):
    days = pd.bdate_range("2020-01-06", periods=60)
    elapsed = days - pd.Timestamp("1960-01-01")
    for counts in (elapsed.days, elapsed.total_seconds() * 1000):
        pd.DataFrame({"date": counts, "v": VALUES}).to_stata(tmp_path / "a.dta", write_index=False)
        series, said = heard(tmp_path / "a.dta", index=True)
        assert series.index.tolist() == days.tolist()
        assert "from 1960" in said
    for code, step in (("tm", "MS"), ("tq", "QS"), ("th", "2QS"), ("ty", "YS"), ("tc", "h")):
        table = pd.DataFrame({"t": pd.date_range("1950", periods=60, freq=step), "v": VALUES})
        table.to_stata(tmp_path / "a.dta", convert_dates={"t": code}, write_index=False)
        assert heard(tmp_path / "a.dta", index=True)[0].index.tolist() == table["t"].tolist()


def netcdf_file(path, engine, times, units, calendar, values=VALUES, **attributes):
    xarray = pytest.importorskip("xarray")
    time = "time", times, {"units": units, "calendar": calendar, "bounds": "edges"}
    edges = ("time", "side"), np.add.outer(times, [-0.4, 0.4]), {"units": units}
    variables = {"edges": edges, "v": ("time", values, attributes)}
    xarray.Dataset(variables, {"time": time}).to_netcdf(path, engine=engine)
    return path


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day", "all_leap", "julian"])
@pytest.mark.parametrize("year", [850, 1980, 2400])
def test_netcdfs_calendars_give_their_own_dates_and_no_gaps(engine, calendar, year, tmp_path):
    cftime = pytest.importorskip("cftime")
    units = "days since 0001-01-01"
    months = [cftime.datetime(year + k // 12, k % 12 + 1, 16, calendar=calendar) for k in range(60)]
    times = cftime.date2num(months, units, calendar).astype(float)
    series, said = heard(netcdf_file(tmp_path / "a.nc", engine, times, units, calendar), index=True)
    assert [(t.year, t.month, t.day) for t in series.index] == [
        (t.year, t.month, 16) for t in months
    ]
    assert (series.tolist(), said) == (VALUES.tolist(), "")
    days = times[1] + np.delete(np.arange(61.0), 40)  # over the end of February
    daily = heard(netcdf_file(tmp_path / "b.nc", engine, days, units, calendar))[0]
    np.testing.assert_array_equal(daily, np.insert(VALUES, 40, np.nan))


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_an_unwritten_cell_of_netcdf_is_a_gap(engine, tmp_path):
    packed = np.where(np.arange(60) == 7, -32767, np.round(100 * (VALUES - 20))).astype("i2")
    time = np.arange(60.0), "months since 1990-01-01", "standard"
    path = netcdf_file(tmp_path / "a.nc", engine, *time, packed, scale_factor=0.01, add_offset=20.0)
    np.testing.assert_allclose(heard(path)[0], np.where(np.arange(60) == 7, np.nan, VALUES))


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_is_unpacked_masked_and_cut_to_one_place(engine, tmp_path):
    xarray = pytest.importorskip("xarray")
    packed = np.round(100 * (VALUES - 20)).astype("i2")[:, None, None] + np.zeros((2, 3), "i2")
    packed[:, 1, 2] += 100
    packed[5] = -32767
    packed[9] = 9000
    attributes = {"scale_factor": 0.01, "add_offset": 20.0, "_FillValue": np.int16(-32767)}
    attributes["valid_range"] = np.array([-5000, 5000], "i2")
    grid = {"time": DAYS, "lat": [10.5, 11.5], "lon": np.float32([0.1, 0.2, 0.3])}
    dataset = xarray.Dataset({"tas": (tuple(grid), packed, attributes)}, grid)
    dataset.to_netcdf(tmp_path / "a.nc", engine=engine)
    with pytest.raises(ff.InputError, match='where={"lat": "VALUE", "lon": "VALUE"}'):
        heard(tmp_path / "a.nc")
    series, _ = heard(tmp_path / "a.nc", where={"lat": 11.5, "lon": "0.3"}, index=True)
    np.testing.assert_allclose(series, np.where(np.isin(range(60), (5, 9)), np.nan, VALUES + 1))
    assert series.index.tolist() == DAYS.tolist()
    assert len(heard(tmp_path / "a.nc", "all", where={"lat": 10.5})[0]) == 3


def test_a_bare_array_of_paths_is_a_question_and_a_marked_one_is_not(cli):
    paths = ff.ARFIMA(0.4).simulate(80, 100, rng=1)
    for name in ("x.npy", "x.h5"):
        assert cli(*f"simulate --d 0.4 -n 80 --paths 100 --seed 1 -o {name}".split())[0] == 0
    assert ff.read_series("x.h5", 3).tolist() == paths[3].tolist()
    assert ff.read_series("x.npy", 3, axis=1).tolist() == paths[3].tolist()
    for source in ("x.npy", paths, paths[:2]):
        for column in (None, 0, 1, "all"):
            with pytest.raises(ff.InputError, match="axis=0.*axis=1"):
                ff.read_series(source, column)
    assert ff.read_series(paths[:3].T, 2).tolist() == paths[2].tolist()


@pytest.mark.parametrize("mode", ["r", "a"])
def test_an_hdf5_file_may_be_open(mode, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["x"] = VALUES
    with h5py.File(tmp_path / "a.h5", mode):
        assert ff.read_series(tmp_path / "a.h5").tolist() == VALUES.tolist()


def test_data_in_memory_are_read_like_a_file():
    series = NEWEST_FIRST.set_index("date")["v"]
    masked = np.ma.masked_greater([*VALUES, 1e9], 1e8)
    for source in (
        VALUES,
        list(VALUES),
        masked,
        NEWEST_FIRST,
        series,
        series.to_xarray(),
        {"v": VALUES},
    ):
        assert heard(source)[0].tolist() == VALUES.tolist()
    for source in (None, 3, [], [[1, 2], [3]], b"1\n2", {"a": 1}):
        with pytest.raises(ff.InputError):
            ff.read_series(source)


def test_an_archive_of_several_files_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "two.zip", "w") as archive:
        archive.writestr("a.csv", "1\n2\n3\n")
        archive.writestr("b.csv", "4\n5\n6\n")
    with pytest.raises(ff.InputError, match="a.csv.*b.csv"):
        ff.read_series(tmp_path / "two.zip")


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_a_small_file_that_unpacks_past_the_limit_is_refused(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "LARGEST", 1000)
    (tmp_path / "packed").write_bytes(pack(b"1.5\n" * 1000))
    with pytest.raises(ff.TooLargeError):
        ff.read_series(tmp_path / "packed")


def test_a_stream_is_not_read_on_past_the_limit(monkeypatch):
    class Pipe(io.BytesIO):
        def read(self, size=-1):
            return super().read(400)

    monkeypatch.setattr(sources, "LARGEST", 1000)
    pipe = Pipe(b"1.5\n" * 1000)
    with pytest.raises(ff.TooLargeError):
        ff.read_series(pipe)
    assert pipe.tell() == 1200


def test_a_workbook_with_several_sheets_is_a_question(tmp_path):
    path = tmp_path / "a.xlsx"
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        for name, values in (("up", VALUES), ("down", -VALUES)):
            pd.DataFrame({"v": values}).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(ff.InputError, match="'up', 'down'.*sheet="):
        ff.read_series(path)
    for sheet in ("down", 1):
        assert ff.read_series(path, sheet=sheet).tolist() == (-VALUES).tolist()
