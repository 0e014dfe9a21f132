"""From the text of a flag to its value."""

import argparse
import re
from typing import Any


def count(text: str) -> int | float:
    """1e6 is allowed; the library checks the range."""
    return int(text) if re.fullmatch(r"-?\d+", text) else float(text)


def shard(text: str) -> tuple[int, int]:
    parts = re.fullmatch(r"(\d+)/(\d+)", text)
    if not parts:
        raise argparse.ArgumentTypeError(f"write it as I/N, such as 0/8, not {text!r}")
    return int(parts[1]), int(parts[2])


def seconds(text: str) -> float:
    parts = [float(part) for part in text.split(":", 2)]
    return sum(part * 60**power for power, part in enumerate(reversed(parts)))


def value_of(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return count(text)
    except ValueError:
        return text
