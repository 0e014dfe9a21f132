"""The examples in the README and the docs run, and what they point to exists.

Blocks of `python` and `bash` run in order. A block after `<!-- file: NAME -->` is saved under that
name. One after `<!-- needs: data -->` runs only with the real series, and one after
`<!-- needs: slurm -->` never does. Blocks of `sh` install things, take long or need a cluster, and
are only parsed. What a `bash` block's last command prints may follow it, after `<!-- output -->`.
"""

import os
import re
import shlex
from pathlib import Path

import pytest

from fastfarima._cli.arguments import parse
from tests.commands import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"(?:<!-- (\w+): (\S+) -->\n)?```(\w+)\n(.*?)```(?:\n\n<!-- output -->\n(.*?)<!-- end -->)?",
    re.DOTALL,
)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@every_page
@pytest.mark.filterwarnings("ignore::fastfarima.BoundaryWarning", "ignore:.*so it is reversed")
def test_the_examples_run(page, cli):
    text = page.read_text("utf-8")
    names = {}
    data = os.environ.get("FASTFARIMA_TEST_DATA")
    if data:
        for file in Path(data).glob("*.csv"):
            Path(file.name).symlink_to(file)
    for mark, value, language, code, output in BLOCK.findall(text):
        if mark == "file":
            Path(value).write_text(code)
        elif mark == "needs" and not (value == "data" and data):
            compile(code, page.name, "exec")
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "bash":
            for program, *words in (shlex.split(line, comments=True) for line in code.splitlines()):
                status, printed, messages = cli(*words)
                assert (program, status) == ("fastfarima", 0), messages
            if output:
                assert printed.strip().endswith(output.strip()), "run docs/pictures.py"
        elif language == "sh":
            for line in re.findall(r"\bfastfarima (\w.*)", code):
                parse(shlex.split(line.partition(">")[0], comments=True))
    for call in re.findall(r"\| `(ff\..*?)` \|", text):
        eval(call, names)


@every_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in target.read_text("utf-8").lower()


def test_the_gallery_runs_every_example_design_with_its_plugin():
    commands = []
    for study in (ROOT / "studies" / "examples").glob("*.toml"):
        plugin = f" --plugin {study.stem}.py" if study.with_suffix(".py").exists() else ""
        commands.append(f"fastfarima run {study.name}{plugin}")
    gallery = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    assert sorted(re.findall(r"^fastfarima run .*", gallery, re.MULTILINE)) == sorted(commands)


def test_every_picture_is_shown_on_a_page():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    shown = set(re.findall(r"pictures/(\S+\.png)\)", text))
    assert shown == {file.name for file in (ROOT / "docs" / "pictures").iterdir()}
