"""The kernels on aarch64, under qemu."""

import json
import shutil
import sys

import numpy as np
import pytest

from tests.commands import ROOT, environment, python, run

PROGRAM = """
import json, platform
import fastfarima as ff
x = ff.ARFIMA(0.2, ar=[0.3], noise=ff.Stable(1.7)).simulate(300, 4, rng=1)
y = ff.FGN(0.7).simulate(300, 4, rng=2)
methods = "msd", "rs", "dfa", "gph", "whittle", "mle"
estimates = [ff.estimate(y, method).d.tolist() for method in methods]
print(json.dumps([platform.machine(), x.tolist(), y.tolist(), estimates]))
"""


@pytest.mark.verify
def test_paths_and_estimates_are_those_of_this_machine():
    if not (shutil.which("qemu-aarch64") and shutil.which("apt-get")):
        pytest.skip("this needs qemu-aarch64, and apt-get to fetch a Python for it")
    root = ROOT / "build" / "arm"
    if not (root / "ready").exists():
        done = run(["bash", ROOT / "tests/platforms/arm.sh", root, sys.executable], timeout=1200)
        assert done.returncode == 0, done.stderr
    command = ["qemu-aarch64", "-cpu", "neoverse-n1", "-L", root, root / "usr/bin/python3"]
    variables = environment(PYTHONPATH=f"{ROOT}:{root / 'wheels'}")
    done = run([*command, "-c", PROGRAM], env=variables, timeout=3600)
    assert done.returncode == 0, done.stderr
    machine, *found = json.loads(done.stdout)
    assert machine == "aarch64"
    for there, here in zip(found, json.loads(python(PROGRAM))[1:], strict=True):
        np.testing.assert_allclose(there, here, rtol=0, atol=1e-9)
