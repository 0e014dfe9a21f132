"""What a merge reads and writes, and what it can store."""

import dataclasses
import stat

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastfarima as ff
from fastfarima._store import merge as merge_module
from fastfarima._store.layout import Layout, Segment, Work
from fastfarima._store.merge import merge
from fastfarima._store.pieces import parts_folder, write_piece

BUILD = {"versions": "", "cpu": "", "platform": ""}
MESSAGES = ["", "one", "two"]


def layout_of(replicates, parameters=({}, {}, {})):
    columns = [
        {"estimator": label, "parameter": "d", "has_stderr": has, "has_own_interval": False}
        for label, has in (("a", False), ("b", True))
    ]
    scenarios = [
        {"label": f"s{k}", "identity": {"k": k}, "parameters": own, "truth": [0.0, None]}
        for k, own in enumerate(parameters)
    ]
    estimators = [{"label": label, "identity": {"method": label}} for label in "ab"]
    return Layout("made", "", "", 0, 1, replicates, [8, 16], scenarios, estimators, columns)


def values_of(layout):
    shape = (len(layout.scenarios), 2, 2, layout.replicates)
    rng = np.random.default_rng(1)
    rare = rng.random(shape) < 0.1
    return {
        "estimate": rng.normal(size=shape),
        "stderr": rng.random(shape),
        "failure": (rare * rng.integers(3, size=shape)).astype(np.int16),
        "warning": (rare * rng.integers(3, size=shape)).astype(np.int16),
        "at_bound": rare.astype(np.int8),
    }


def store(path, layout, spans, messages=MESSAGES):
    """One piece of these (scenario, start, stop)."""
    values = values_of(layout)
    done = []
    for scenario, start, stop in spans:
        planes = {
            name: plane[scenario][:, layout.columns_of(name), start:stop]
            for name, plane in values.items()
        }
        planes = {name: plane for name, plane in planes.items() if plane.any()}
        segment = Segment(scenario, start, stop, planes, messages)
        done.append(Work(segment, np.full((2, 2), 0.5 * (stop - start)), 1.0, BUILD))
    write_piece(parts_folder(path), layout, (0, 1), 0.0, done)


SPANS = st.tuples(st.integers(0, 2), st.integers(0, 49), st.integers(1, 50))


@settings(max_examples=25)
@given(
    st.lists(st.lists(SPANS, min_size=1, max_size=4), min_size=1, max_size=4),
    st.integers(3, 120),
    st.sampled_from([1, 1000, 10_000]),
)
def test_any_pieces_in_any_windows_give_what_was_stored(tmp_path_factory, pieces, window, small):
    layout = layout_of(50)
    path = tmp_path_factory.mktemp("pieces") / "out.h5"
    is_stored = np.zeros((3, 2, 2, 50), bool)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(merge_module, "_WINDOW_BYTES", window * layout.replicate_bytes)
        patch.setattr(merge_module, "_LONGEST_CHUNK", 7)
        patch.setattr(merge_module, "_SMALL_BYTES", small)
        patch.setattr(merge_module, "_BATCH_BYTES", 3000)
        for number, drawn in enumerate(pieces):
            spans = [(k, start, min(50, start + size)) for k, start, size in drawn]
            store(path, layout, spans)
            for k, start, stop in spans:
                is_stored[k, ..., start:stop] = True
            if number == 1:
                merge(path, partial=True)
        result = merge(path, partial=True)
    values = values_of(layout)
    values["stderr"][:, :, 0] = np.nan
    with h5py.File(path) as file:
        for name, plane in values.items():
            expected = np.where(is_stored, plane, np.nan if plane.dtype == float else 0)
            for found in (result.plane(name), file[name][:]):
                if name in ("failure", "warning"):
                    found = np.array([MESSAGES.index(text) for text in result.messages])[found]
                np.testing.assert_array_equal(found, expected)
    assert [sum(b - a for a, b in spans) for spans in result.done] == list(
        is_stored[:, 0, 0].sum(1)
    )
    np.testing.assert_array_equal(result.seconds, np.where(is_stored.any(axis=-1), 0.5, np.nan))


@pytest.mark.parametrize("later_failed", [False, True])
@pytest.mark.parametrize("replicates", [5, 5000])  # a small segment and a large one go in apart
def test_of_two_jobs_that_made_one_range_the_later_counts_whole(tmp_path, later_failed, replicates):
    layout = layout_of(replicates, [{}])
    shape = (2, 2, replicates)
    for started, failed in enumerate([not later_failed, later_failed]):
        values = np.full(shape, np.nan if failed else 1.0)
        planes = {"estimate": values, "stderr": values[:, 1:]}
        planes |= {"failure": np.ones(shape, np.int16)} if failed else {}
        work = Work(Segment(0, 0, replicates, planes, MESSAGES), np.ones((2, 2)), 1.0, BUILD)
        write_piece(parts_folder(tmp_path / "out.h5"), layout, (0, 1), started, [work])
    result = merge(tmp_path / "out.h5")
    assert (np.isnan(result.plane("estimate")) == later_failed).all()
    assert ((result.plane("failure") != 0) == later_failed).all()


def test_many_shards_write_no_more_than_one(tmp_path, monkeypatch):
    def traffic(shards):
        layout = layout_of(6000)
        path = tmp_path / f"{shards}.h5"
        size = layout.replicates // shards
        for start in range(0, layout.replicates, size):
            store(path, layout, [(k, start, start + size) for k in range(3)])
        written = []

        def write(self, data):
            written.append(len(data))
            return self._file.write(data)

        monkeypatch.setattr(merge_module._ErrorDeferringFile, "write", write, raising=False)
        merge(path)
        assert sum(written) < 1.05 * path.stat().st_size
        return len(written)

    assert traffic(30) == traffic(1) > 18


@pytest.mark.parametrize(
    "parameters",
    [
        [{"big": 2**64}, {"big": 10**400}, {"big": 1}],
        [{"text": "a\0b"}, {"text": "\udc80"}, {"text": 1.5}],
        [{f"weight{k}": k / 7 for k in range(5000)}],
        [{"seconds": 1, "warning": 2, "model_warning": 3, "": 4, "a/b": 5, "é" * 300: True}],
        [{"d": k / 1e4, "words": "x" * 200} for k in range(3000)],
    ],
)
def test_any_parameters_labels_and_messages_are_stored(tmp_path, parameters):
    odd = "\0\udc80" + "long " * 20_000
    layout = dataclasses.replace(layout_of(30, parameters), name=odd, study=odd, description=odd)
    layout.scenarios[0]["label"] = odd
    store(tmp_path / "out.h5", layout, [(0, 0, 30)], ["", odd, "two"])
    result = merge(tmp_path / "out.h5", partial=True)
    assert result.layout == layout
    assert result.messages[1].startswith(r"\x00\udc80long")
    xarray = pytest.importorskip("xarray")
    if len(parameters[0]) < 100:  # xarray is slow with more
        with xarray.open_dataset(result.path) as dataset:
            np.testing.assert_array_equal(dataset["estimate"][0], values_of(layout)["estimate"][0])


def process(n, rng, option):
    return rng.normal(size=n)


@pytest.mark.parametrize("option", [2**64, "a\0b", [list(range(5000))]], ids=["int", "NUL", "list"])
def test_a_study_is_refused_at_once_or_stored(option):
    models = {"process": process, "option": option}
    try:
        study = ff.Study(models=models, estimators="msd", n=32, replicates=2)
    except ff.InputError:
        assert option == "a\0b"
    else:
        assert study.run(progress=False).summary()["replicates"].tolist() == [2]


def test_a_link_may_point_into_a_folder_that_is_yet_to_be_made(tmp_path):
    link = tmp_path / "out.h5"
    link.symlink_to(tmp_path / "scratch" / "real.h5")
    ff.Study(models=ff.FGN(0.7), estimators="msd", n=32, replicates=2).run(link, progress=False)
    assert ff.load(tmp_path / "scratch" / "real.h5").replicates == 2


def test_a_link_stays_a_link_and_its_target_keeps_its_mode(tmp_path):
    study = ff.Study(models=ff.FGN(0.7), estimators="msd", n=32, replicates=2)
    target = study.run(tmp_path / "scratch" / "real.h5", progress=False).path
    target.chmod(0o600)
    link = tmp_path / "out.h5"
    link.symlink_to(target)
    study.replace(replicates=3).run(link, progress=False)
    assert link.is_symlink()
    assert stat.S_IMODE(target.stat().st_mode) == 0o600
    assert ff.load(target).replicates == 3
