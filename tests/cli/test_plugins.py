"""Plugins that import the files beside them, here and on workers that cannot see those files."""

import multiprocessing
import shutil
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

import fastfarima as ff
from fastfarima._cli.arguments import plugin_functions

FILES = {
    "plugin.py": """
import weights
from tools.scaling import twice

def mine(x):
    import late
    from tools import deep
    return twice(weights.VALUE) + late.VALUE + deep.VALUE
""",
    "weights.py": """
from pathlib import Path
VALUE = float(Path(__file__).with_name("weights.txt").read_text())
""",
    "weights.txt": "1",
    "late.py": "VALUE = 10",
    "tools/scaling.py": "def twice(x): return 2 * x",
    "tools/deep.py": "from .scaling import twice\nVALUE = twice(100)",
}
UNPICKLABLE = "import threading\nLOCK = threading.Lock()\nVALUE = 3"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return str(folder / "plugin.py")


class Blind(ProcessPoolExecutor):
    """Its worker finds the plugin's folder gone."""

    folder = None

    def submit(self, *task):
        shutil.rmtree(self.folder, ignore_errors=True)
        return super().submit(*task)


def test_a_worker_gets_the_modules_and_their_later_versions(tmp_path):
    versions = [
        ({}, 212),
        ({"late.py": "VALUE = 20"}, 222),
        ({"weights.py": UNPICKLABLE}, 216),
    ]
    with Blind(1, multiprocessing.get_context("spawn")) as pool:
        pool.folder = tmp_path / "code"
        for changes, expected in versions:
            with plugin_functions([write(pool.folder, FILES | changes)]) as functions:
                study = ff.Study(
                    models=ff.FGN(0.7), estimators="mine", n=16, replicates=3, functions=functions
                )
                results = study.run(executor=pool, progress=False)
            assert results.estimate.ravel().tolist() == [expected] * 3


def test_the_command_finds_the_files_beside_a_plugin(cli):
    Path("s.toml").write_text(
        'n = [16]\nreplicates = 3\nestimators = ["mine"]\nmodels = [{process = "fgn", H = 0.7}]'
    )
    assert cli("run", "s.toml", "--no-plots", "--plugin", write(Path("code"), FILES))[0] == 0
    assert ff.load("s.h5").estimate.ravel().tolist() == [212] * 3


def test_two_plugins_do_not_get_each_others_helper(tmp_path):
    files = [write(tmp_path / name, FILES) for name in "ab"]
    with pytest.raises(ff.InputError, match="both hold a module weights"), plugin_functions(files):
        pass


def test_a_plugin_that_exits_is_a_mistake(cli):
    Path("plugin.py").write_text("raise SystemExit(0)")
    status, _, messages = cli("run", "truncation", "--plugin", "plugin.py")
    assert status == 2
    assert "the plugin plugin.py failed" in messages
