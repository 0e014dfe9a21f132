import pytest

from fastfarima._cli.arguments import parse
from fastfarima._cli.main import say, speak_for
from fastfarima._core.errors import option


@pytest.mark.parametrize(
    ("command", "written", "shown"),
    [
        ("simulate", ("presample", False), "--presample false"),
        ("run s", ("presample", False), "the study file's key `presample = false`"),
        ("run s", ("max_time", 5), "--max-time 5"),
        ("merge o", ("partial", True), "--partial"),
        ("analyze x", ("gaps", "drop"), "--gaps drop"),
        ("status o", ("center", True), "`center=True` (in Python)"),
        ("run s", ("where", ...), "`where=` (in Python)"),
        ("save-paths s -o o.h5", ("burn_in", 100), "the study file's key `burn_in = 100`"),
        ("estimate x", ("center", True), "--center true"),
        ("estimate x", ("presample", False), "`presample=False` (in Python)"),
        ("simulate", ("bounds", ...), "`bounds=` (in Python)"),
        ("estimate x", ("where", {"a b": "c", "d": "e"}), "--where 'a b=c' --where d=e"),
        ("estimate x", ("columns", {"track": "NAME"}), "--track-columns track=NAME"),
    ],
)
def test_advice_names_only_what_the_command_takes(command, written, shown, capsys):
    speak_for(parse(command.split()))
    try:
        say(f"use {option(*written)}")
    finally:
        speak_for(None)
    assert capsys.readouterr().err == f"fastfarima: use {shown}\n"


def test_a_users_text_is_not_taken_for_an_option(cli):
    status, _, message = cli("estimate", "`gaps=drop`.csv")
    assert status == 2
    assert "`gaps=drop`.csv" in message
