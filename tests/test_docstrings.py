"""The example in every public docstring runs, and prints what it says."""

import doctest
import inspect

import numpy as np
import pytest

import fastfarima as ff


def documented():
    """Each public name and each public member of a class, with its own docstring."""
    for name in ff.__all__:
        item = getattr(ff, name)
        yield name, item.__doc__ or ""
        members = vars(item) if inspect.isclass(item) else {}
        for key, member in members.items():
            if not key.startswith("_") and hasattr(member, "__get__"):
                yield f"{name}.{key}", member.__doc__ or ""


DOCSTRINGS = dict(documented())


@pytest.mark.parametrize("name", [name for name, text in DOCSTRINGS.items() if ">>>" in text])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"ff": ff, "np": np}
    example = doctest.DocTestParser().get_doctest(DOCSTRINGS[name], names, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0
