import pytest

from fastfarima._cli import messages
from fastfarima._cli.arguments import parse


@pytest.mark.parametrize(
    ("command", "written", "shown"),
    [
        ("simulate", "`presample=False`", "--presample false"),
        ("run s", "`presample=False`", "the study file's key `presample = false`"),
        ("run s", "`max_time=5`", "--max-time 5"),
        ("merge o", "`partial=True`", "--partial"),
        ("analyze x", '`gaps="drop"`', "--gaps drop"),
        ("status o", "`center=True`", "`center=True` (in Python)"),
        ("run s", "`where=`", "`where=` (in Python)"),
        ("save-paths s -o o.h5", "`burn_in=100`", "the study file's key `burn_in = 100`"),
        ("estimate x", "`center=True`", "--center true"),
        ("estimate x", "`presample=False`", "`presample=False` (in Python)"),
        ("simulate", "`bounds=`", "`bounds=` (in Python)"),
    ],
)
def test_advice_names_only_what_the_command_takes(command, written, shown, capsys, monkeypatch):
    monkeypatch.setattr(messages, "_command", parse(command.split()))
    messages.say(f"use {written}")
    assert capsys.readouterr().err == f"fastfarima: use {shown}\n"
