"""What the readers' tests share."""

import io
import warnings

import numpy as np
import pandas as pd

import fastfarima as ff

VALUES = (20 + np.random.default_rng(0).normal(size=60)).round(2)
DAYS = pd.date_range("2021-03-01", periods=60)


def lines(header, *columns, sep=","):
    rows = (sep.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows] if header else rows) + "\n"


def heard(source, *arguments, **options):
    """The series, and all its warnings as one text."""
    source = io.StringIO(source) if isinstance(source, str) else source
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = ff.read_series(source, *arguments, **options)
    assert all(issubclass(one.category, ff.DataWarning) for one in caught), caught[0]
    return found, " | ".join(str(one.message) for one in caught)
