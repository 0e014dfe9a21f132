"""Redraw the pictures of results.md, from that page's own commands, and the README's."""

import contextlib
import re
import shlex
import tempfile
from pathlib import Path

from PIL import Image

import fastfarima as ff
from fastfarima._cli.main import main

DOCS = Path(__file__).resolve().parent


def shrink(source: Path, target: Path, width: int) -> None:
    image = Image.open(source).convert("RGB")
    image.thumbnail((width, 10 * width), Image.Resampling.LANCZOS)
    target.parent.mkdir(exist_ok=True)
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


def draw() -> None:
    page = (DOCS / "results.md").read_text("utf-8")
    for name, text in re.findall(r"(?s)<!-- file: (\S+) -->\n```toml\n(.*?)```", page):
        Path(name).write_text(text, "utf-8")
    for command in re.findall(r"(?m)^fastfarima (.*)", page):
        if main(shlex.split(command)):
            raise SystemExit(f"failed: {command}")
    for picture in Path().glob("*.png"):
        shrink(picture, DOCS / "pictures" / picture.name, 430)
    ff.Study.from_toml("memory-estimators").run().plot("plots")
    shrink(Path("plots/comparison.png"), DOCS / "comparison.png", 1000)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        draw()
