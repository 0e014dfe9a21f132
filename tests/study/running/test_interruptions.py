"""Real processes, stopped, killed, or out of disk."""

import random
import resource
import shutil
import signal
import subprocess
import time

import pytest

import fastfarima as ff
from tests import commands
from tests.commands import COMMAND, environment, started, stored_bits, wait_for, work_pieces

OTHER_SIGNALS = [
    pytest.param(number, marks=pytest.mark.verify)
    for number in (signal.SIGHUP, signal.SIGUSR2, signal.SIGXCPU)
]


@pytest.mark.parametrize(
    "stop", [signal.SIGTERM, signal.SIGUSR1, signal.SIGINT, "--max-time", *OTHER_SIGNALS]
)
def test_a_stopped_run_keeps_its_work_and_says_how_to_go_on(stop, slow, cli):
    words, bits = slow
    limit = [stop, 8] if stop == "--max-time" else []
    # Left alone, it would run for 400 seconds.
    options = {"env": environment(DAWDLE=1), "stderr": subprocess.PIPE}
    with started([*COMMAND, *words, "--threads", 1, *limit], **options) as job:
        wait_for(lambda: work_pieces(words[-1]) or job.poll() is not None)
        if not limit:
            job.send_signal(stop)
        message = job.communicate(timeout=30)[1]
    assert job.returncode == 75
    assert "run the same command again" in message
    assert "Traceback" not in message
    done = ff.status(words[-1]).done
    assert 0 < done < 400
    assert f"slow: {400 - done} paths in" in cli(*words)[2]
    assert stored_bits(words[-1]) == bits


def kill_soon_after(event, delay, command, parts):
    """`event` matches a new file in `parts`. Returns whether the run was still going."""
    old = set(parts.glob(event))
    with started(command, stderr=subprocess.DEVNULL) as job:
        wait_for(lambda: set(parts.glob(event)) - old or job.poll() is not None)
        time.sleep(delay)
    return job.returncode == -signal.SIGKILL


@pytest.mark.parametrize("count", [4, pytest.param(20, marks=pytest.mark.verify)])
def test_kills_at_random_moments_change_no_bit(count, tmp_path):
    """Many short series, so that storing and merging fill much of the run."""
    study = ff.Study(
        models=ff.ARFIMA(d=0.2), estimators=["msd", "mean"], n=[12, 14, 16], replicates=1_500_000
    )
    file = tmp_path / "study.toml"
    file.write_text(study.to_toml())
    expected = study.run(progress=False).estimate.tobytes()
    out = tmp_path / "out.h5"
    parts = tmp_path / "out.h5.parts"
    moments = random.Random(1)
    command = [*COMMAND, "run", file, "-o", out, "--threads", 1, "--no-plots"]
    kills = []
    for event in ["*", "*-shard*.tmp", "*-shard*.piece", "*-merge*"] * (2 * count):
        if len(kills) >= count and len(set(kills)) == 3:
            break
        killed = kill_soon_after(event, moments.expovariate(50), command, parts)
        if out.exists():  # it is whole or absent
            assert stored_bits(out) == expected
            out.unlink()
            shutil.rmtree(parts, ignore_errors=True)
        elif killed:
            stage = "computing" if work_pieces(out) else "starting"
            kills.append("merging" if any(parts.glob("*-merge*")) else stage)
    assert len(kills) >= count
    assert set(kills) == {"starting", "computing", "merging"}
    assert commands.run(command).returncode == 0
    assert stored_bits(out) == expected
    assert not parts.exists()


@pytest.mark.parametrize(("largest_file", "all_stored"), [(20_000, False), (150_000, True)])
def test_a_full_disk_is_a_clear_error_that_a_rerun_recovers_from(
    largest_file, all_stored, mixed_file, mixed_bits, tmp_path, cli
):
    """A limit on file size makes writes fail part-way, first for a piece and then for the merge."""

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))

    out = tmp_path / "out.h5"
    words = ["run", mixed_file, "-o", out, "--no-plots"]
    for index in range(3 if all_stored else 1):
        cli(*words, "--shard", f"{index}/3")
    # Under `make coverage`, the limit would also stop the record of the lines that ran.
    variables = {k: v for k, v in commands.environment().items() if not k.startswith("COVERAGE_")}
    failed = commands.run([*COMMAND, *words], preexec_fn=limit, env=variables)
    assert failed.returncode == 74, failed.stderr
    assert f"cannot write {out}" in failed.stderr
    assert "Traceback" not in failed.stderr
    assert not out.exists()
    assert ff.status(out).done == (999 if all_stored else 333)
    assert cli(*words)[0] == 0
    assert stored_bits(out) == mixed_bits
