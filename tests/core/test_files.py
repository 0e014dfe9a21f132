"""The one place that decides what may be written."""

import os
import shutil
import stat
import threading
from pathlib import Path

import h5py
import pytest

import fastfarima as ff
from fastfarima._core import files
from tests.commands import ROOT

RESULT = ROOT / "tests/store/format-1.h5"
STUDY = 'n = [64]\nestimators = ["msd"]\n[[models]]\nprocess = "fgn"\nH = 0.7\n'
PRECIOUS = {
    "result.h5": RESULT.read_bytes(),
    "renamed-result.csv": RESULT.read_bytes(),
    "damaged.h5": RESULT.read_bytes()[:3000],
    "study.toml": b"half = written [",
    "study.txt": STUDY.encode(),
    "wide-study": STUDY.encode("utf-16"),
    "plugin.py": b"def f(x): return 0",
    "stray-piece": b"ffpiece\n....",
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", PRECIOUS)
@pytest.mark.parametrize("link", [None, os.symlink])
def test_results_studies_and_code_are_never_overwritten(name, link):
    Path(name).write_bytes(PRECIOUS[name])
    if link:
        link(name, "link.html")
    with pytest.raises(ff.InputError, match="would be overwritten"):
        files.write_text("link.html" if link else name, "other")
    assert Path(name).read_bytes() == PRECIOUS[name]


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_known_under_any_name(link):
    Path("in.csv").write_text("1\n")
    link("in.csv", "out.csv")
    with pytest.raises(ff.InputError, match="is the input"):
        files.output_path("out.csv", None, "absent.csv", "in.csv")


def test_other_named_files_are_replaced():
    with h5py.File("paths.h5", "w") as file:
        file["value"] = [1.0]
    Path("page.html").write_text(f"<pre>\n{STUDY}</pre>")
    for name in ("paths.h5", "page.html", "new/folder/file", "n" * 250):
        assert files.write_text(name, "new").read_text() == "new"


def test_an_unmerged_study_keeps_its_names():
    Path("out.h5.parts").mkdir()
    Path("out.h5.parts/a.piece").touch()
    for name in ("out.h5", "out.h5.parts/a.piece", "out.h5.parts/b.csv"):
        with pytest.raises(ff.InputError):
            files.output_path(name)
    with pytest.raises(ff.InputError, match="pieces"):
        files.output_folder("out.h5.parts")
    assert files.result_path("out.h5") == Path("out.h5")


def test_a_result_path_is_a_result_or_free():
    shutil.copy(RESULT, "old.h5")
    assert files.result_path("old.h5") == Path("old.h5")
    Path("study.h5").write_text(STUDY)
    Path("blocked.h5.parts").touch()
    for name in ("study.h5", "blocked.h5", os.devnull):
        with pytest.raises(ff.InputError):
            files.result_path(name)


def test_an_unnamed_file_replaces_only_our_own():
    Path("rep.json").write_text("theirs")
    for _ in range(2):
        with pytest.warns(ff.FastfarimaWarning, match="rep.json is another file"):
            target = files.unnamed_path("rep.json", "our mark")
        assert target == Path("rep-2.json")
        target.write_text("x" * ((1 << 20) - 3) + "our mark")  # across two reads
    assert files.unnamed_path("rep-2.json", "our mark") == Path("rep-2.json")


def test_a_link_stays_a_link_and_its_target_keeps_its_mode():
    Path("real").write_text("old")
    os.chmod("real", 0o600)
    os.symlink("real", "link")
    with files.replacing(Path("link")) as file:
        assert stat.S_IMODE(os.fstat(file.fileno()).st_mode) == 0o600
        file.write(b"new")
    assert Path("link").is_symlink()
    assert Path("real").read_text() == "new"
    assert stat.S_IMODE(os.stat("real").st_mode) == 0o600


def test_a_pipe_is_written_through():
    os.mkfifo("pipe")
    writer = threading.Thread(target=files.write_text, args=("pipe", "text"))
    writer.start()
    assert Path("pipe").read_text() == "text"
    writer.join()
    assert Path("pipe").is_fifo()


def test_a_failed_write_leaves_the_old_file_and_no_draft():
    Path("file").write_text("old")
    with pytest.raises(ZeroDivisionError), files.replacing(Path("file")) as file:
        file.write(b"half")
        raise ZeroDivisionError
    assert os.listdir() == ["file"]
    assert Path("file").read_text() == "old"
