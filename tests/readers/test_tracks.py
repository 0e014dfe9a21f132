import io

import numpy as np
import pandas as pd
import pytest

import fastfarima as ff

ROWS = "2,1,12,22\n0,1,10,20\n0,2,50,60\n1,1,11,21\n5,1,15,25\n6,1,16,26\n"


@pytest.mark.parametrize(
    "header",
    [
        "frame,particle,x,y\n",
        "Frame,Trajectory,x,y\n",
        "FRAME,TRACK_ID,POSITION_X,POSITION_Y\nFrame,Track ID,X,Y\n,,(micron),(micron)\n",
    ],
)
def test_tracks_are_sorted_by_frame_and_split_at_gaps(header):
    tracks = ff.read_tracks(io.StringIO(header + ROWS))
    assert [(t.id, t.part, t.frames.tolist(), t.y.tolist()) for t in tracks] == [
        (1, 0, [0, 1, 2], [20, 21, 22]),
        (1, 1, [5, 6], [25, 26]),
        (2, 0, [0], [60]),
    ]
    assert len(ff.read_tracks(io.StringIO(header + ROWS), min_length=3)) == 1


def test_two_spots_in_one_frame_need_a_decision():
    text = f"frame,particle,x,y\n{ROWS}1,1,9,9\n"
    with pytest.raises(ff.InputError, match="line 8: track 1 has a second spot in frame 1"):
        ff.read_tracks(io.StringIO(text))
    assert [track.id for track in ff.read_tracks(io.StringIO(text), duplicates="drop")] == [2]


def test_a_spot_without_a_position_is_a_gap_and_is_reported():
    text = "frame,particle,x,y\n-,-,-,-\n0,1,1,2\n1,1,,3\n2,1,3,4\n"
    with pytest.warns(ff.DataWarning, match="2 spot.* no position.*line 2"):
        assert [t.frames.tolist() for t in ff.read_tracks(io.StringIO(text))] == [[0], [2]]


def test_spots_that_were_never_linked_are_refused():
    with pytest.raises(ff.InputError, match="'particle' is empty"):
        ff.read_tracks(io.StringIO("frame,particle,x,y\n0,,1,2\n1,,2,3\n"))


def test_other_column_names_can_be_given():
    text = f"when,who,x,y\n{ROWS}"
    with pytest.raises(ff.InputError, match="no frame column"):
        ff.read_tracks(io.StringIO(text))
    assert len(ff.read_tracks(io.StringIO(text), columns={"frame": "when", "track": "who"})) == 3


@pytest.mark.parametrize(
    ("name", "track", "expected"),
    [
        ("trackmate_spots.csv", 1, (5012, 200, 17.767401, 17.154737, 19.344097)),
        ("Mosaic_Results.csv", 3, (4002, 455, 130.503, 131.113, 200.300571)),
        ("saspt_region_0_7ms_trajs.csv", 1040, (3907, 2387, 44.729007, 43.950995, 88.136071)),
    ],
)
def test_files_from_the_wild(data_folder, name, track, expected):
    tracks = ff.read_tracks(data_folder / "wild" / name)
    every, one = (np.concatenate([t.x for t in tracks if k in (None, t.id)]) for k in (None, track))
    found = every.size, len({t.id for t in tracks}), one[0], one[-1], every.mean()
    assert found == pytest.approx(expected, abs=1e-6)
    assert {t.positions.shape[1] for t in tracks} == {2}


XY = np.random.default_rng(0).normal(size=(2, 12, 2)).round(3)
SPOTS = [(track, frame, *XY[track, frame]) for frame in range(12) for track in (0, 1)]


def written(top, row, bottom=""):
    rows = (
        row.format(k=k, f=f, x=x, y=y, s=f / 30, ms=round(1000 * f / 30)) for k, f, x, y in SPOTS
    )
    return io.StringIO("\n".join([top, *rows, bottom]))


def trackmate_model():
    spot = '<Spot ID="{f}{k}" FRAME="{f}" POSITION_X="{x}" POSITION_Y="{y}" POSITION_Z="0"/>'
    edge = '<Edge SPOT_SOURCE_ID="{0}{2}" SPOT_TARGET_ID="{1}{2}"/>'
    tracks = "".join(
        f'<Track TRACK_ID="{k}">{"".join(edge.format(f, f + 1, k) for f in range(11))}</Track>'
        for k in (0, 1)
    )
    end = f"</AllSpots><AllTracks>{tracks}</AllTracks></Model></TrackMate>"
    return written('<?xml version="1.0"?><TrackMate><Model><AllSpots>', spot, end)


def trackmate_export():
    spot = '<detection t="{}" x="{}" y="{}" z="0"/>'
    tracks = ("".join(spot.format(f, *at) for f, at in enumerate(track)) for track in XY)
    return io.StringIO(
        f"<Tracks><particle>{'</particle><particle>'.join(tracks)}</particle></Tracks>"
    )


@pytest.mark.parametrize(
    "source",
    [
        written(
            " \nPosition\n ==========\nPosition X,Position Y,Position Z,Unit,Time,TrackID,ID,",
            "{x},{y},0.5,um,{f},100000000{k},{f}{k},",
        ),
        written("Track n°\tSlice n°\tX\tY", "{k}\t{f}\t{x}\t{y}"),
        written("track_id,t [s],x (µm),y (µm)", "{k},{s:.4f},{x},{y}"),
        written("cell id,time_ms,pos_x,pos_y", "c{k},{ms},{x},{y}"),
        written("particle,time,x,y", "{k},2021-03-01 10:00:{s:09.6f},{x},{y}"),
        trackmate_model(),
        trackmate_export(),
        pd.DataFrame(SPOTS, columns=["particle", "frame", "x", "y"]).set_index("frame", drop=False),
        pd.DataFrame(SPOTS, columns=["particle", "frame", "x", "y"]).set_index(
            ["particle", "frame"]
        ),
        XY,
    ],
)
def test_each_exporter_gives_the_same_tracks(source):
    np.testing.assert_array_equal([track.positions for track in ff.read_tracks(source)], XY)


def test_a_track_that_trackmate_hides_is_left_out():
    kept = '</AllTracks><FilteredTracks><TrackID TRACK_ID="1"/></FilteredTracks>'
    with pytest.warns(ff.DataWarning, match="hide 1 track"):
        tracks = ff.read_tracks(io.StringIO(trackmate_model().read().replace("</AllTracks>", kept)))
    assert [(track.id, track.positions.tolist()) for track in tracks] == [(1, XY[1].tolist())]


def test_frames_may_count_in_steps_of_several():
    text = "frame,x\n0,1\n5,2\n10,3\n20,6\n25,7\n"
    tracks = ff.read_tracks(io.StringIO(text))
    assert [track.frames.tolist() for track in tracks] == [[0, 5, 10], [20, 25]]


def test_times_in_seconds_show_the_missing_frames():
    text = "t,x\n0,1\n0.02,2\n0.04,3\n0.1,6\n0.12,7\n"
    assert [len(track) for track in ff.read_tracks(io.StringIO(text))] == [3, 2]
    (whole,) = ff.read_tracks(io.StringIO(text), split=False)
    assert whole.gaps == pytest.approx([0.06, 0.08])
    assert ff.track_msd(whole, [1, 2]).tolist() == [1, 4]


def test_tracks_are_not_run_together_as_a_series():
    with pytest.raises(ff.InputError, match="several tracks"):
        ff.read_series(written("TrackID,Time,Position X", "{k},{f},{x}"), "Position X")


def test_a_track_column_with_another_name_is_known_or_offered():
    assert len(ff.read_tracks(written("traj_idx,frame,x,y", "{k},{f},{x},{y}"))) == 2
    with pytest.raises(ff.InputError, match='columns={"track": "molecule"}'):
        ff.read_tracks(written("serial,molecule,frame,x,y", "{f}{k},{k},{f},{x},{y}"))
    with pytest.warns(ff.DataWarning, match='one track.*columns={"track": "object"}'):
        ff.read_tracks(written("object,frame,x,y", "{k},{k}{f:02},{x},{y}"))


def test_arrays_may_differ_in_length_and_have_a_column_of_times():
    given = [XY[0], XY[1, :9]]
    timed = [np.column_stack([path, np.arange(len(path)) / 30]) for path in given]
    with pytest.warns(ff.DataWarning, match="column '2' rises evenly"):
        guessed = ff.read_tracks(timed)
    for tracks in (ff.read_tracks(given), ff.read_tracks(timed, columns={"time": 2}), guessed):
        assert [track.positions.tolist() for track in tracks] == [path.tolist() for path in given]
    axes = {"x": 0, "y": 1, "z": 2}
    assert ff.read_tracks(timed, columns=axes)[0].positions.tolist() == timed[0].tolist()
    unnamed = pd.DataFrame(SPOTS, columns=["track", "frame", "mass", "size"])
    ragged = [[[1, 2], [3]]]
    for source in (
        unnamed.set_index(["track", "frame"]),
        ragged,
        [],
        np.zeros(4),
        np.zeros((9, 5)),
        [XY[0], timed[0]],
        np.zeros((2, 0, 2)),
    ):
        with pytest.raises(ff.InputError):
            ff.read_tracks(source)
