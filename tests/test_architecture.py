"""Imports point one way, and the public interface hides the private layout."""

import ast
import re

import pytest

import fastfarima as ff
from tests.commands import ROOT

PACKAGE = ROOT / "fastfarima"
OVERVIEW = (ROOT / "docs/architecture.md").read_text("utf-8").partition("\n## ")[0]
LAYERS = re.findall(r"(?m)^\| `(\w+)` \|", OVERVIEW)


def layers_imported(file):
    folders = file.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level > len(folders):
            yield node.module.partition(".")[0] if node.module else "the public interface"
        elif isinstance(node, ast.Import | ast.ImportFrom) and "fastfarima" in ast.unparse(node):
            yield "the public interface"


def test_the_docs_list_every_layer():
    packages = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert set(LAYERS) == packages - {"studies"}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_the_way_that_the_docs_say(layer):
    below = set(LAYERS[: LAYERS.index(layer)])
    if layer == "_cli":
        below.add("studies")  # `reproduce` runs them, and they use the public interface
    for file in (PACKAGE / layer).rglob("*.py"):
        assert set(layers_imported(file)) <= below, file


def test_public_names_report_the_package_as_their_module():
    assert {getattr(ff, name).__module__ for name in ff.__all__} == {"fastfarima"}


def test_whatever_is_marked_public_is_exported():
    marked = set()
    for file in PACKAGE.glob("_*/**/*.py"):
        for node in ast.parse(file.read_text("utf-8")).body:
            if "public" in map(ast.unparse, getattr(node, "decorator_list", [])):
                marked.add(node.name)
    assert marked == set(ff.__all__)


STEPS = ["prepare", "fit", "forecast", "validate"]


@pytest.mark.parametrize("step", STEPS)
def test_a_step_of_modelling_imports_only_the_steps_before_it(step):
    later = set(STEPS[STEPS.index(step) + 1 :])
    for file in (PACKAGE / "_modelling" / step).glob("*.py"):
        for node in ast.parse(file.read_text("utf-8")).body:
            if isinstance(node, ast.ImportFrom) and node.level == 2:
                assert node.module.partition(".")[0] not in later, file
