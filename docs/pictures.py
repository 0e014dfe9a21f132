"""Redraw the manual's pictures, from its pages' own examples."""

import contextlib
import re
import shlex
import tempfile
from pathlib import Path

from PIL import Image

import fastfarima as ff
from fastfarima._cli.main import main

DOCS = Path(__file__).resolve().parent
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


def shrink(source: Path, target: Path, width: int) -> None:
    image = Image.open(source).convert("RGB")
    image.thumbnail((width, 10 * width), Image.Resampling.LANCZOS)
    target.parent.mkdir(exist_ok=True)
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


def run_examples(page: Path) -> None:
    names: dict[str, object] = {}
    for file, language, code in BLOCK.findall(page.read_text("utf-8")):
        if file:
            Path(file).write_text(code, "utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "bash":
            for command in code.splitlines():
                if main(shlex.split(command, comments=True)[1:]):
                    raise SystemExit(f"failed: {command}")


def draw() -> None:
    for page in (DOCS / "results.md", *DOCS.glob("tutorial-*.md")):
        run_examples(page)
    for picture in Path().glob("*.png"):
        shrink(picture, DOCS / "pictures" / picture.name, 840 if picture.stem == "river" else 430)
    ff.Study.from_toml("memory-estimators").run().plot("plots")
    shrink(Path("plots/comparison.png"), DOCS / "comparison.png", 1000)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        draw()
