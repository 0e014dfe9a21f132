"""Redraw the manual's pictures, and reprint its tables, by running each page's own examples.

    python docs/pictures.py                  # everything, in a few minutes; the gallery needs R
    python docs/pictures.py results.md       # these pages only

A picture `pictures/NAME.png` is the file NAME.png that its page's examples write. The text between
`<!-- output -->` and `<!-- end -->` is what the command just above it prints.
"""

import contextlib
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent
EXAMPLES = DOCS.parent / "studies" / "examples"
PIXELS_PER_INCH = 126
PICTURE = re.compile(r"\]\(pictures/(\S+\.png)\)")
BLOCK = re.compile(
    r"(?P<example>(?:<!-- (?P<mark>\w+): (?P<value>\S+) -->\n)?"
    r"```(?P<language>\w+)\n(?P<code>.*?)```)"
    r"(?P<output>\n\n<!-- output -->\n.*?<!-- end -->)?",
    re.DOTALL,
)


def run_command(line: str) -> str:
    print(line, flush=True)
    command = [sys.executable, "-m", *shlex.split(line, comments=True)]
    return subprocess.run(command, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout


def run_examples(text: str, shells: tuple[str, ...]) -> str:
    """The page's text, with each output as it is printed now."""
    names: dict[str, object] = {}

    def run(block: re.Match[str]) -> str:
        if block["mark"] == "file":
            Path(block["value"]).write_text(block["code"], "utf-8")
        elif block["mark"] == "needs":
            pass
        elif block["language"] == "python":
            exec(block["code"], names)
        elif block["language"] in shells:
            printed = [run_command(line) for line in block["code"].splitlines()]
            if block["output"]:
                return f"{block['example']}\n\n<!-- output -->\n{printed[-1]}\n<!-- end -->"
        return block[0]

    return BLOCK.sub(run, text)


def shrink(source: Path, target: Path) -> None:
    image = Image.open(source)
    width = round(image.width / image.info["dpi"][0] * PIXELS_PER_INCH)
    small = image.convert("RGB")
    small.thumbnail((width, image.height), Image.Resampling.LANCZOS)
    small.quantize(256, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


def redraw_page(page: Path) -> None:
    text = page.read_text("utf-8")
    if not (PICTURE.search(text) or "<!-- output -->" in text):
        return
    # The gallery's blocks are `sh`, which the tests do not run, because they are slow or need R.
    shells = ("bash", "sh") if page.name == "gallery.md" else ("bash",)
    shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)
    page.write_text(run_examples(text, shells), "utf-8")
    for name in PICTURE.findall(text):
        shrink(Path(name), DOCS / "pictures" / name)


def redraw_readme() -> None:
    run_command("fastfarima run memory-estimators -o out.h5")
    shrink(Path("out-plots/comparison.png"), DOCS / "comparison.png")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["README.md", *sorted(page.name for page in DOCS.glob("*.md"))]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            if name == "README.md":
                redraw_readme()
            else:
                redraw_page(DOCS / name)
