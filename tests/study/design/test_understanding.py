"""A study says what it understood, and its columns have one meaning each."""

import numpy as np
import pytest

import fastfarima as ff

BASE = {"estimators": "msd", "n": 50, "replicates": 2}


def study(*models, **changes):
    return ff.Study(models=models, **BASE | changes)


def white(n, rng, d=0.0, version=None):
    return rng.normal(size=n)


@pytest.mark.parametrize(
    ("key", "terms"), [("ar", [0.0, 0.5, 0.3]), ("ma", [-0.5, 0.5, 0.8]), ("ma", [0.5, 0.0])]
)
def test_terms_that_look_like_an_axis_are_one_model_with_a_warning(key, terms):
    with pytest.warns(ff.FastfarimaWarning, match=rf"one {key.upper()}\({len(terms)}\) model"):
        assert len(study({"process": "arfima", key: terms}).scenarios) == 1
    assert study({"process": "arfima", key: [terms]}).notes == ()
    assert study(ff.ARFIMA(**{key: terms})).notes == ()


def test_an_axis_written_flat_that_is_not_stationary_is_explained():
    with pytest.raises(ff.InputError, match=r"write \[\[0.3\], \[0.6\], ...\]"):
        study({"process": "arfima", "ar": [0.3, 0.6, 0.9]})


def test_the_command_says_what_was_understood(cli, tmp_path):
    text = 'n = 50\nreplicates = 2\nestimators = ["msd"]\n[[models]]\nprocess = "arfima"\n'
    (tmp_path / "s.toml").write_text(text + "ar = [0.0, 0.5, 0.3]\nma = [0.4, 0.1]")
    status, _, messages = cli("run", "s.toml", "--no-plots", "--replicates", 3)
    assert status == 0
    assert messages.count("is one AR(3) model") == messages.count("is one MA(2) model") == 1


@pytest.mark.parametrize(
    ("truth", "expected", "is_said"),
    [
        ({}, 0.2, True),
        ({"d": "d"}, 0.2, False),
        ({"d": 0}, 0, False),
        ({"d": np.nan}, np.nan, False),
    ],
)
def test_a_key_d_of_a_users_process_is_said_to_be_its_truth(truth, expected, is_said, capsys):
    results = study({"process": white, "d": 0.2, "truth": truth}).run()
    np.testing.assert_equal(results.truth.item(), expected)
    assert ("also taken as the true d" in capsys.readouterr().err) == is_said


def test_a_list_that_is_passed_whole_is_said_to_be():
    entry = {"method": lambda x, lags: x[0], "lags": [1, 2]}
    assert "passed whole" in study(ff.FGN(0.5), estimators=entry).notes[0]
    assert study(ff.FGN(0.5), estimators=entry | {"axes": []}).notes == ()


def test_what_is_done_about_gaps_and_a_missing_clean_twin_is_said():
    def notes(**keys):
        return " ".join(study({"process": "arfima", "add": {"kind": "gaps"} | keys}).notes)

    assert "straight line" in notes(rate=[0, 0.1])
    assert "no clean twin" in notes(rate=0.1, fill="mean")
    assert notes(rate=[0, 0.1], fill="interpolate") == ""


@pytest.mark.parametrize("method", ["mle", "noisy_fbm", lambda x: x[0]])
@pytest.mark.parametrize("sees_gaps", [False, True])
def test_gaps_are_said_to_be_filled_only_where_they_are(method, sees_gaps):
    model = {"process": "arfima", "add": {"kind": "gaps", "rate": [0, 0.1]}}
    notes = study(model, estimators={"method": method, "gaps": sees_gaps}).notes
    assert ("straight line" in " ".join(notes)) != sees_gaps


def test_a_contaminated_scenario_is_paired_with_the_nearest_clean_one():
    def model(kind, **sizes):
        return {"process": "fgn", "H": 0.7, "add": {"kind": kind} | sizes}

    models = [model("noise", scale=[0.5, 0, 1]), model("outliers", rate=[0, 0.1], scale=3)]
    summary = study(*models).run(progress=False).summary()
    assert summary["clean_scenario"].dropna().to_dict() == {0: 1, 2: 1, 4: 3}


def test_a_term_that_a_model_lacks_is_zero():
    models = [{"process": "arfima", "ar": [[], [0.5], [0.5, 0.2]]}, ff.ARFIMA(ma=[0.3]), white]
    summary = study(*models).run(progress=False).summary()
    np.testing.assert_equal(summary["ar1"].tolist(), [0, 0.5, 0.5, 0, 0])
    np.testing.assert_equal(summary["ar2"].tolist(), [0, 0, 0.2, 0, 0])
    np.testing.assert_equal(summary["ma1"].tolist(), [0, 0, 0, 0.3, 0])


def test_alpha_has_one_meaning():
    nig = ff.ARFIMA(noise=ff.NIG(3.0, 1.0))
    garch = ff.ARFIMA(noise=ff.GARCH(0.1, 0.2, 0.7))
    table = study(nig, garch, ff.ARFIMA(noise=ff.Stable(1.5)), ff.LFSN(0.5, 1.2)).scenarios
    np.testing.assert_equal(table["alpha"].tolist(), [np.nan, np.nan, 1.5, 1.2])
    assert table[["nig_alpha", "nig_beta"]].loc[0].tolist() == [3, 1]
    assert table[["garch_alpha", "garch_beta"]].loc[1].tolist() == [0.2, 0.7]


def test_a_version_is_not_passed_on_and_keeps_the_paths():
    def plain(n, rng):
        return rng.normal(size=n)

    first, second = (study({"process": plain, "version": version}) for version in (1, "2"))
    assert np.array_equal(first.trajectory(0, 0), second.trajectory(0, 0))
    assert second.scenarios["version"].tolist() == ["2"]


def test_another_version_of_an_estimator_is_not_mixed_with_the_stored_one(tmp_path):
    def run(version, replicates):
        entry = {"method": lambda x: np.random.default_rng().normal(), "version": version}
        made = study(ff.FGN(0.5), estimators=entry, replicates=replicates)
        return made.run(tmp_path / "out.h5", progress=False).estimate.ravel()

    first = run("1", 2)
    assert np.array_equal(run("1", 4)[:2], first)
    with pytest.raises(ff.InputError, match='of version "1", not "2"'):
        run("2", 6)


def test_a_law_that_shares_alpha_with_no_other_keeps_the_name():
    assert study(ff.ARFIMA(noise=ff.NIG(3.0)), ff.FGN(0.5)).scenarios["alpha"][0] == 3
