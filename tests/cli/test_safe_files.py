"""No command or call writes other output over a result, a study, its input or an unnamed file."""

import ast
import shutil
import stat
from pathlib import Path

import numpy as np
import pytest

import fastfarima as ff
from tests import commands
from tests.commands import COMMAND, ROOT

STUDY = 'n = [32]\nreplicates = 5\nestimators = ["gph"]\nmodels = [{ process = "fgn", H = 0.7 }]\n'
# Each with an ending that it writes, and its input.
WRITERS = {
    "simulate -n 9 --seed 1": (".h5", None),
    "save-paths study.toml": (".h5", "study.toml"),
    "summary result.h5": (".txt", "result.h5"),
    "report result.h5": (".html", "result.h5"),
    "plot result.h5": (".png", "result.h5"),
    "analyze series.csv": (".html", "series.csv"),
    "track video.tif": (".csv", "video.tif"),
}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    (folder / "study.toml").write_text(STUDY)
    ff.Study.from_toml(folder / "study.toml").run(folder / "result.h5", progress=False)
    shutil.copy(folder / "result.h5", folder / "other.h5")
    np.savetxt(folder / "series.csv", ff.FGN(0.7).simulate(100, rng=1))
    across = np.exp(-((np.arange(32) - 15) ** 2) / 8)
    video = np.tile(np.outer(across, across), (5, 1, 1))
    pytest.importorskip("tifffile").imwrite(folder / "video.tif", video)
    return folder


@pytest.fixture
def files(originals, tmp_path, monkeypatch):
    """Tells whether the first files are as they were."""
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    kept = {file.name: file.read_bytes() for file in originals.iterdir()}
    return lambda: all(Path(name).read_bytes() == raw for name, raw in kept.items())


@pytest.mark.parametrize("words", WRITERS)
def test_a_command_refuses_what_must_be_kept_under_any_name(words, files, cli):
    suffix, source = WRITERS[words]
    for number, kept in enumerate(filter(None, ["other.h5", "study.toml", source])):
        link = Path(f"link{number}{suffix}")
        link.symlink_to(kept)
        for name in (kept, link):
            status, _, messages = cli(*words.split(), "-o", name)
            assert status == 2, messages
    assert files()


def test_a_run_replaces_nothing_but_its_own_result(files, cli):
    Path("paths.h5").write_bytes(b"")
    assert cli("simulate", "-n", 9, "-o", "paths.h5")[0] == 0
    for name in ("study.toml", "series.csv", "paths.h5"):
        assert cli("run", "study.toml", "-o", name)[0] == 2
    assert cli("run", "study.toml", "--seed", 1, "-o", "other.h5")[0] == 2
    assert files()


def test_a_call_refuses_a_result_and_a_study(files):
    study = ff.Study.from_toml("study.toml")
    for call in (ff.load("result.h5").report, study.save_paths):
        for name in ("other.h5", "study.toml"):
            with pytest.raises(ff.InputError):
                call(name)
    assert files()


def test_standard_input_is_an_input(files):
    with open("series.csv") as source:
        done = commands.run([*COMMAND, "analyze", "-", "-o", "series.csv"], stdin=source)
    assert done.returncode == 2
    assert files()


@pytest.mark.verify
@pytest.mark.parametrize("words", WRITERS)
def test_a_link_stays_a_link_and_its_target_keeps_its_mode(words, files, cli):
    suffix, _ = WRITERS[words]
    target = Path(f"target{suffix}")
    target.touch(0o600)
    link = Path(f"link{suffix}")
    link.symlink_to(target)
    for _ in ("over an empty file", "over its own output"):
        assert cli(*words.split(), "-o", link)[0] == 0
    assert link.is_symlink()
    assert target.stat().st_size
    assert stat.S_IMODE(target.stat().st_mode) == 0o600


@pytest.mark.verify
@pytest.mark.parametrize(
    "words",
    ["run study.toml", "plot result.h5", "report result.h5", "analyze series.csv -o named.html"],
)
def test_a_file_that_was_not_named_is_replaced_only_if_it_is_ours(words, files, cli):
    def written():
        assert cli(*words.split())[0] == 0
        return {file for file in Path().rglob("*") if file.is_file()}

    before = {*Path().iterdir(), Path("named.html"), Path("study.h5")}
    first = written()
    assert written() == first
    unnamed = first - before
    assert unnamed
    for file in unnamed:
        file.write_text("the user's")
    assert len(written()) == len(first) + len(unnamed)
    assert {file.read_text() for file in unnamed} == {"the user's"}


def test_only_one_module_opens_a_path_for_writing():
    def is_writing(call):
        name = getattr(call.func, "attr", getattr(call.func, "id", ""))
        if name in ("write_text", "write_bytes", "touch"):
            return isinstance(call.func, ast.Attribute) and ast.unparse(call.func.value) != "files"
        arguments = [*call.args, *(keyword.value for keyword in call.keywords)]
        modes = [each.value for each in arguments if isinstance(each, ast.Constant)]
        return name == "open" and any(str(mode).strip("bt+") in "wax" for mode in modes)

    package = ROOT / "fastfarima"
    writers = {
        file.relative_to(package).as_posix()
        for file in package.glob("_*/**/*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Call) and is_writing(node)
    }
    assert writers == {"_core/files.py"}
