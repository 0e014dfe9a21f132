import ast
import re

from tests.commands import ROOT


def packages_imported(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == 2:
            yield node.module.partition(".")[0] if node.module else "the public interface"
        elif isinstance(node, ast.Import | ast.ImportFrom) and "fastfarima" in ast.unparse(node):
            yield "the public interface"


def test_imports_point_the_way_that_the_docs_say():
    layers = re.findall(r"(?m)^\| `(\w+)` \|", (ROOT / "docs/architecture.md").read_text("utf-8"))
    packages = {path.parent.name for path in ROOT.glob("fastfarima/*/__init__.py")}
    assert set(layers) == packages - {"studies"}
    for rank, layer in enumerate(layers):
        for file in (ROOT / "fastfarima" / layer).glob("*.py"):
            assert set(packages_imported(file)) <= set(layers[:rank]), file
