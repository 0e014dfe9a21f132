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

import fastfarima as ff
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
    with pytest.raises(ff.InputError, match='where={"lat": VALUE, "lon": VALUE}'):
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
