import io
import re

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastfarima as ff
from fastfarima._readers import sources
from tests.readers.reading import heard

VALUES = [1.5, -0.25, 1234.5, 3.0]
CLEAN = "date,value\n2020-01-01,1.5\n2020-01-02,-0.25\n2020-01-03,1234.5\n2020-01-04,3\n"


def read(text, *arguments, **options):
    return ff.read_series(
        io.BytesIO(text.encode() if isinstance(text, str) else text), *arguments, **options
    ).tolist()


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("value", "Größe").encode("cp1252"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace("1234.5", '"1,234.5"').replace(",-", ",\u2212"),
        CLEAN.replace(",1.5", ",\uff11\uff0e\uff15"),
        CLEAN.replace("value", "Channel 2"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Readings, site 4\n\n# by the logger\n" + CLEAN + "\n,\n",
        CLEAN.replace("\n", "\n\n"),
        CLEAN.partition("\n")[2],
        "1.5\n-0.25\n1234.5\n3",
        "value\n1,5\n-0,25\n1234,5\n3\n",
        pd.Series(VALUES).to_csv(),
    ],
)
def test_a_file_as_people_save_it_reads_as_the_clean_one(text):
    assert read(text) == VALUES


@pytest.mark.filterwarnings("ignore:.*if that stands for a gap")
@given(
    st.lists(st.floats(-1e300, 1e300), min_size=3, max_size=20),
    st.sampled_from([(",", "."), (";", ","), ("\t", ".")]),
)
def test_every_digit_survives(values, style):
    text = pd.DataFrame({"a": values, "b": values}).to_csv(sep=style[0], decimal=style[1])
    assert read(text, "b", decimal=style[1]) == values


def test_binary_formats(tmp_path):
    table = pd.DataFrame({"time": range(4), "value": VALUES})
    np.save(tmp_path / "a.npy", VALUES)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/value"] = VALUES
    pytest.importorskip("openpyxl")
    table.to_excel(tmp_path / "a.xlsx", startrow=2, index=False)
    for name in ("a.npy", "a.h5", "a.xlsx"):
        assert ff.read_series(tmp_path / name).tolist() == VALUES


@pytest.mark.parametrize("marker", ["", ".", "***", "NA", "#N/A"])
def test_a_gap_is_never_dropped_silently(marker):
    text = f"t,value\n0,1\n1,{marker}\n2,3\n3,8\n"
    with pytest.warns(ff.DataWarning, match="1 missing value.*line 3"):
        np.testing.assert_array_equal(read(text), [1, np.nan, 3, 8])
    assert read(text, gaps="interpolate") == [1, 2, 3, 8]
    assert read(text, gaps="longest") == [3, 8]
    assert read(text, gaps="drop") == [1, 3, 8]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,value\n0,1\n1,4\n2,2\n5,3\n6,1\n", "2 missing value.*skipped after 2 .line 4"),
        ("value\n1\n2\n-999\n3\n", 'pass `missing="-999"`'),
        ("value\n1\n2\n\n3\n5\n", "empty line"),
        (CLEAN.replace(",1.5", ",about 1.5"), "line 2 is taken as a heading"),
        (CLEAN.replace(",1.5", ",#DIV/0!"), "1 missing value.* at the start"),
        ("value\nabout 1\n2\n4\n3\n", "line 2 is taken as a heading"),
    ],
)
def test_a_hidden_gap_gets_a_warning(text, message):
    with pytest.warns(ff.DataWarning, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n5,2\n3,7\n4,1\n", "several columns of values: 'a', 'b'"),
        ("3,14\n2,71\n1,41\n", "could be one number or two"),
        ("t;v\n0;1.234\n1;2.345\n2;3.456\n", "decimals or thousands"),
        ("value\n1\n2\n3..5\n4\n", "line 4: '3..5'"),
        ("value\n1\ninf\n4\n", "line 3: the value is infinite"),
        ("", "is empty"),
        ("just\nwords\n", "no column of numbers"),
        (b"\x1f\x8b\x08", "cannot be read as a compressed file"),
        (b"\x93NUMPY\x01\x00junk", "may be damaged"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(text, message):
    with pytest.raises(ff.InputError, match=re.escape(message)):
        read(text)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    path = tmp_path / "huge.csv"
    with open(path, "wb") as file:
        file.truncate(sources.LARGEST + 1)
    with pytest.raises(ff.TooLargeError, match="limit of 2 GB"):
        ff.read_series(path)


@pytest.mark.parametrize(
    ("name", "column", "expected", "word"),
    [
        (
            "GLB.Ts+dSST.csv",
            "Jan:Dec",
            (1723, 0, -0.18, 1.18, 0.064185),
            "5 missing value(s) at the end",
        ),
        (
            "GLB.Ts+dSST.csv",
            "J-D",
            (143, 0, -0.17, 0.89, 0.060280),
            "1 missing value(s) at the end",
        ),
        ("SN_m_tot_V2.0.csv", 3, (3257, 0, 96.7, 0.2, 81.948941), ""),
        ("DGS10.csv", None, (14573, 651, 4.06, 0.69, 6.086771), "651 missing"),
        ("co2_mm_mlo.txt", 3, (763, 0, 315.70, 413.30, 356.560066), ""),
        ("physionet_rr_007.txt", None, (57333, 0, 704, 649, 752.439084), ""),
    ],
)
def test_files_from_the_wild(data_folder, name, column, expected, word):
    x, said = heard(data_folder / "wild" / name, column)
    assert word in said if word else not said
    found = np.isfinite(x).sum(), np.isnan(x).sum(), x[0], x[-1], np.nanmean(x)
    assert found == pytest.approx(expected, abs=1e-6)
