import tomllib

import h5py
import numpy as np
import pytest

import fastfarima as ff


def test_an_hdf5_file_holds_all_that_makes_its_series_again(cli):
    words = "-n 50 --paths 3 --d 0.2 --ar 0.5 --alpha 1.7 --integrate 1 --add noise scale=0.5"
    assert cli("simulate", *words.split(), "--add", "shuffle", "-o", "x.h5")[0] == 0
    with h5py.File("x.h5") as file:
        assert list(file) == ["value"]
        assert [dimension.label for dimension in file["value"].dims] == ["path", "time"]
        x = file["value"][()]
        stored = dict(file.attrs)
    assert [stored[name] for name in ("d", "ar1", "alpha", "true_d")] == [0.2, 0.5, 1.7, 1.2]
    model = tomllib.loads(stored["model"])
    process = ff.ARFIMA(model["d"], model["ar"], noise=model["noise"])
    options = {"integrate": model["integrate"], "add": model["add"]}
    assert np.array_equal(x, process.simulate(50, 3, rng=stored["seed"], **options))


def test_a_seed_of_any_size_is_stored(cli):
    assert cli("simulate", "-n", 5, "--seed", 2**70, "--kind", "path", "-o", "x.h5")[0] == 0
    with h5py.File("x.h5") as file:
        assert int(file.attrs["seed"]) == 2**70
        assert file.attrs["kind"] == "path"
        assert file["value"].shape == (6,)


def test_a_burn_in_is_an_option(cli):
    words = "simulate -n 5 --d 0.8 --presample false --burn-in 10 --seed 1"
    expected = ff.ARFIMA(0.8).simulate(15, rng=1, presample=False)[10:]
    assert list(map(float, cli(*words.split())[1].split()[1:])) == expected.tolist()


def test_save_paths_writes_a_studys_trajectories(cli):
    assert cli("save-paths", "false-memory", "-o", "p.h5", "--replicates", 2, "-n", 500)[0] == 0
    with h5py.File("p.h5") as file:
        expected = ff.Study.from_toml("false-memory").trajectory(3, 1, n=500)
        assert np.array_equal(file["value"][7], expected)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("simulate --add noise 0.5", "as in --add noise scale=0.5"),
        ("simulate --add nois scale=1", "did you mean 'noise'"),
        ("simulate --add gaps rate=0.1 --kind path", "leave out --kind path"),
        ("simulate --burn-in 5", "--presample false"),
        ("save-paths false-memory", "-o/--output"),
    ],
)
def test_a_mistake_gets_one_line(words, message, cli):
    status, output, messages = cli(*words.split())
    assert (status, output, messages.count("\n")) == (2, "", 1)
    assert message in messages
