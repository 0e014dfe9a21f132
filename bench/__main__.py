"""Run the benchmarks, and print their tables or put them in the performance page."""

import argparse
import re
import sys
from pathlib import Path

from .sections import SECTIONS
from .worker import Worker


def _fill(page: Path, section: str, table: str) -> None:
    start = f"<!-- bench: {section} -->"
    end = "<!-- end -->"
    text, found = re.subn(
        f"(?s){start}.*?{end}", lambda _: f"{start}\n{table}\n{end}", page.read_text("utf-8")
    )
    if not found:
        raise SystemExit(f"{page} has no {start}")
    page.write_text(text, "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    parser.add_argument("--peers", required=True, metavar="PYTHON", help="the peers' interpreter")
    parser.add_argument("--write", type=Path, metavar="PAGE.md")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    arguments = parser.parse_args()
    with Worker(sys.executable) as us, Worker(arguments.peers) as them:
        for section in arguments.only:
            table = SECTIONS[section](us, them)
            if arguments.write:
                _fill(arguments.write, section, table)
            else:
                print(table, end="\n\n")


main()
