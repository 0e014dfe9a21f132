"""Many series at once, and the misuse that is noticed."""

import numpy as np
import pandas as pd
import pytest

import fastfarima as ff

X = ff.ARFIMA(0.3).simulate(400, 3, rng=1)
D = ff.estimate(X, "gph").d
DAYS = pd.date_range("2021-03-01", periods=400)
WHITE = np.random.default_rng(0).normal(size=2000)


def test_each_column_of_a_table_on_dates_is_a_series():
    table = pd.DataFrame(X.T, DAYS, list("abc"))
    for given in (table, table.T, table.rename_axis("date").reset_index()):
        assert ff.estimate(given, "gph").to_frame()["d"].to_dict() == dict(
            zip("abc", D, strict=True)
        )
    with pytest.warns(ff.DataWarning, match="reversed"):
        np.testing.assert_array_equal(ff.estimate(table[::-1], "gph").d, D)


def test_a_table_without_times_keeps_its_rows_as_series_and_names_axis():
    with pytest.warns(ff.DataWarning, match="axis=0"):
        np.testing.assert_array_equal(ff.estimate(pd.DataFrame(X), "gph").d, D)
    np.testing.assert_array_equal(ff.estimate(pd.DataFrame(X.T), "gph", axis=0).d, D)


def test_groups_may_differ_in_length_and_a_short_one_spoils_no_other():
    parts = {"AA": X[0], "BB": X[1, :300], "CC": X[2, :2]}
    long = pd.concat(
        pd.DataFrame({"ticker": k, "ret": v}, DAYS[: v.size]) for k, v in parts.items()
    )
    with pytest.warns(ff.FailedEstimateWarning, match="first for 'CC': it is too short"):
        found = ff.estimate(long.groupby("ticker")["ret"], "gph").to_frame()
    assert found["n"].to_dict() == {"AA": 400, "BB": 300, "CC": 2}
    np.testing.assert_array_equal(found["d"], [D[0], ff.estimate(X[1, :300], "gph").d, np.nan])


def test_windows_are_labelled_by_their_last_time():
    found = ff.estimate(pd.Series(X[0], DAYS), "gph", window=300, step=50).to_frame()["d"]
    expected = {DAYS[k + 299]: ff.estimate(X[0, k : k + 300], "gph").d for k in (0, 50, 100)}
    assert found.to_dict() == expected


def test_a_track_gives_one_estimate_from_all_its_axes():
    paths = ff.to_path(ff.FGN(0.3).simulate(200, 4, rng=2))
    paths[:2, 50:60] = np.nan
    tracks = [ff.Track(paths[:2].T, id="a"), ff.Track(paths[2:, :150].T, id="b")]
    found = ff.estimate(tracks, "noisy_fbm").to_frame()
    assert found["n"].to_dict() == {"a": 200, "b": 149}
    assert (abs(found["H"] - 0.3) < 3 * found["H_stderr"]).all()
    assert found["H"]["a"] == ff.estimate(tracks[0], "noisy_fbm").H
    along_y = ff.estimate(tracks[0], "noisy_fbm", axis="y")
    assert along_y.H == ff.estimate(paths[1], "noisy_fbm", kind="path").H != found["H"]["a"]
    lags = np.arange(1, 11)
    slope = np.polyfit(np.log(lags), np.log(ff.track_msd(tracks[0], lags)), 1)[0]
    assert ff.estimate(tracks, "msd", max_lag=10).d[0] == pytest.approx((slope - 1) / 2)
    table = ff.compare_estimators(tracks)
    assert table[["track", "method"]].values.tolist()[:2] == [["a", "noisy_fbm"], ["a", "msd"]]


def test_other_methods_take_each_coordinate_of_a_track():
    track = ff.Track(ff.to_path(X[:2]).T)
    assert ff.estimate(track, "gph").to_frame()["d"].to_dict() == pytest.approx(
        {"x": D[0], "y": D[1]}
    )


@pytest.mark.parametrize(("method", "name", "truth"), [("msd", "d", 0), ("pvar", "H", 0.5)])
def test_a_mean_is_not_taken_for_memory_in_silence(method, name, truth):
    with pytest.warns(ff.DataWarning, match="center=True"):
        assert ff.estimate(WHITE + 5, method)[name] > truth + 0.4
    assert ff.estimate(WHITE + 5, method, center=True)[name] == pytest.approx(truth, abs=0.1)
    ff.estimate(ff.FGN(0.9).simulate(2000, rng=3), method)


@pytest.mark.parametrize("hurst", [0.1, 0.3, 0.8])
def test_a_path_passed_as_increments_is_noticed(hurst):
    steps = ff.FGN(hurst).simulate(2000, rng=1)
    with pytest.warns(ff.KindWarning):
        ff.estimate(ff.to_path(steps), "gph")
    ff.estimate(ff.to_path(steps), "gph", kind="path")
    ff.estimate(steps, "gph")


def test_data_that_are_nearly_all_zeros_are_noticed():
    with pytest.warns(ff.DataWarning, match="firt does not apply to data that are 9.% zeros"):
        ff.estimate(WHITE * (np.random.default_rng(1).random(2000) < 0.03), "firt")


def test_masks_inside_a_list_are_kept():
    masked = np.ma.masked_greater(np.where(np.arange(400) == 7, 1e9, X[0]), 1e8)
    with pytest.warns(ff.FailedEstimateWarning, match="NaN at position 7"):
        np.testing.assert_array_equal(ff.estimate([masked, X[1]], "gph").d, [np.nan, D[1]])
