"""Results that are stored by hand, so that a test knows every value in them."""

import numpy as np

import fastfarima as ff
from fastfarima._store.layout import Layout, Segment, Work
from fastfarima._store.pieces import parts_folder, write_piece

BUILD = {"versions": "", "cpu": "", "platform": ""}


def column(estimator, parameter="d", **keys):
    flags = {"has_stderr": False, "has_own_interval": "interval_level" in keys}
    return {"estimator": estimator, "parameter": parameter} | flags | keys


def layout_of(columns, scenarios, replicates, n=(8,), horizon=0):
    """A scenario is a table of its parameters, and of what the layout says of its truth."""
    entries = []
    for k, given in enumerate(scenarios):
        truths = {key: value for key, value in given.items() if key.startswith(("truth", "null"))}
        parameters = {"process": "made"} | {key: given[key] for key in given.keys() - truths.keys()}
        unknown = dict.fromkeys(("truth", "outside_domain"), [None] * len(columns))
        entry = {"label": f"made {k}", "identity": {"k": k}, "parameters": parameters}
        entries.append(entry | unknown | truths)
    labels = dict.fromkeys(each["estimator"] for each in columns)
    estimators = [{"label": label, "identity": {}, "method": label} for label in labels]
    return Layout(
        "made", "", "", 0, 1, replicates, list(n), entries, estimators, columns, [], horizon
    )


def results_of(path, layout, **planes):
    """Each plane has axes (scenario, n, column, replicate). They go through two pieces."""
    half = layout.replicates // 2
    for start, stop in ((0, half), (half, layout.replicates)):
        done = []
        for k in range(len(layout.scenarios)):
            own = {
                name: values[k][:, layout.columns_of(name), start:stop]
                for name, values in planes.items()
                if name in layout.planes or not np.isnan(values[k]).all()
            }
            seconds = np.ones((len(layout.n), len(layout.columns)))
            done.append(Work(Segment(k, start, stop, own), seconds, 1.0, BUILD))
        write_piece(parts_folder(path), layout, (0, 1), 0.0, done)
    return ff.merge(path)
