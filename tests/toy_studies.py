"""Studies of plain functions, which compile nothing and whose laws are known."""

import numpy as np

import fastfarima as ff


def shifted(n, paths, rng, d=0.0, copy=0):
    """Laplace values about d. `copy` only makes scenarios independent."""
    return rng.laplace(d, 1.0, (paths, n))


def mean(x, offset=0.0):
    return x.mean(axis=1) + offset, x.std(axis=1, ddof=1) / np.sqrt(x.shape[1])


def median(x):
    return np.median(x, axis=1)


def lopsided(x, first=True):
    """The two are equally good, and strongly correlated."""
    return 0.9 * x.mean(axis=1) + 0.1 * x[:, 0 if first else 1]


def liberal(x):
    """The p-value of a test of a zero mean, which rejects too often."""
    return np.exp(-np.abs(x.sum(axis=1)) / np.sqrt(x.shape[1]) * 1.5)


def fragile(x):
    return np.where(x[:, 0] > 1, np.nan, x.mean(axis=1))


MEAN = {"method": mean, "batch": True, "stderr": True}
MEDIAN = {"method": median, "batch": True}
LIBERAL = {"method": liberal, "batch": True, "parameters": "p_value"}
FRAGILE = {"method": fragile, "batch": True}


def models(values=(0.0, 0.5), **keys):
    return [{"process": shifted, "batch": True, "d": d, "truth": {"d": d}} | keys for d in values]


def run(estimators, models, n=(8, 32), replicates=200, path=None, **keys):
    study = ff.Study(models=models, estimators=estimators, n=n, replicates=replicates, **keys)
    return study.run(path, threads=1, progress=False)
