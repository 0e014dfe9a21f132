"""The commands on a result file. None of them imports Numba."""

import shlex
from argparse import Namespace
from pathlib import Path

from .._api import results


def plots_folder(result: Path) -> Path:
    return result.with_name(f"{result.stem}-plots")


def merge_command(result: str) -> str:
    return shlex.join(["fastfarima", "merge", result])


def status(arguments: Namespace) -> None:
    print(found := results.status(arguments.result))
    if found.complete and not found.merged:
        print(f"next: {merge_command(arguments.result)}")


def merge(arguments: Namespace) -> None:
    merged = results.merge(arguments.result, partial=arguments.partial)
    print(f"{'partial results' if merged.partial else 'results'}: {merged.path}")


def summary(arguments: Namespace) -> None:
    print(
        results.load(arguments.result).table(
            arguments.format, arguments.measures, arguments.reference
        )
    )


def plot(arguments: Namespace) -> None:
    folder = arguments.output or plots_folder(Path(arguments.result))
    print(*results.load(arguments.result).plot(folder), sep="\n")


def report(arguments: Namespace) -> None:
    loaded = results.load(arguments.result)
    print(loaded.report(arguments.output or Path(arguments.result).with_suffix(".html")))
