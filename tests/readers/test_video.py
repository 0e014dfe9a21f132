from pathlib import Path

import numpy as np
import pytest

import fastfarima as ff

pytest.importorskip("skimage")
tifffile = pytest.importorskip("tifffile")
EMPTY = [40, 41]


@pytest.fixture(scope="module")
def filmed():
    """An fBm track, and its frames: a spot of 2.5 pixels under photon and read-out noise."""
    positions = 32 + ff.to_path(ff.FGN(0.35, scale=1.0).simulate(149, 2, rng=1)).T
    rows, columns = np.mgrid[:64, :80]
    light = np.array(
        [80 * np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / 12.5) for x, y in positions]
    )
    light[EMPTY] = 0
    rng = np.random.default_rng(1)
    return positions, (rng.poisson(20 + light) + rng.normal(100, 2, light.shape)).astype(np.uint16)


def test_the_track_comes_back_within_a_quarter_of_a_pixel(filmed, cli):
    positions, frames = filmed
    track = ff.track_video(frames)
    assert track.gaps.tolist() == EMPTY
    assert np.nanmax(abs(track.positions - positions)) < 0.25
    tifffile.imwrite("dark.tif", 1000 - frames)
    assert cli("track", "dark.tif", "--dark", "-o", "track.csv")[0] == 0
    assert "\n40,,\n" in Path("track.csv").read_text()
    with pytest.warns(ff.DataWarning, match="2 spot.* no position"):
        parts = ff.read_tracks("track.csv")
    np.testing.assert_allclose(parts[1].positions, track.positions[42:], atol=1e-6)
    with pytest.warns(ff.DataWarning, match="frames 42 to 149"):
        fit = ff.analyze(track).fit
    assert abs(fit.model.d + 0.15) < 3 * fit.stderr["d"]


def test_noise_alone_is_no_particle(filmed):
    with pytest.raises(ff.InputError, match="no frame shows a particle"):
        ff.track_video(filmed[1][EMPTY])


def test_a_file_that_is_no_video_is_named(tmp_path):
    (path := tmp_path / "a.tif").write_text("not an image")
    with pytest.raises(ff.InputError, match="cannot be read as a TIFF stack"):
        ff.track_video(path)


def test_a_stack_may_have_one_channel_but_not_two(filmed, tmp_path):
    frames, path = filmed[1][:6], tmp_path / "a.tif"
    layout = {"photometric": "minisblack", "metadata": {"axes": "TCYX"}}
    tifffile.imwrite(path, frames[:, None], **layout)
    np.testing.assert_array_equal(ff.track_video(path).positions, ff.track_video(frames).positions)
    tifffile.imwrite(path, np.stack([frames, frames], axis=1), **layout)
    with pytest.raises(ff.InputError, match="axes TCYX; save one channel"):
        ff.track_video(path)
