"""`fastfarima slurm`, which runs the script that comes with the package."""

import os
import shutil
import subprocess
import sys
from argparse import Namespace
from importlib import resources

from .._core.errors import InputError


def submit(arguments: Namespace) -> None:
    bash = shutil.which("bash")
    if bash is None:
        raise InputError("this needs bash, which is not on the PATH")
    variables = os.environ | {"FASTFARIMA_PYTHON": sys.executable}  # the jobs use this install
    with resources.as_file(resources.files("fastfarima.studies") / "slurm.sh") as script:
        status = subprocess.call([bash, str(script), *arguments.words], env=variables)
    if status:
        sys.exit(status)
