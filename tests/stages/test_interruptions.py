"""A run that is stopped, or that meets another, loses nothing."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from running import SCRIPTS, environment, execute, fsrom
from small import study, write_case

from fsrom.errors import RunError
from fsrom.stages.snapshots import make_snapshots
from fsrom.store.reading import Artifact

MANY = "--set", "samples.count=3000"
# The same command, but it saves its work as often as it may.
EAGER = (
    "import fsrom.stages.snapshots as s; s.CHECKPOINT_SECONDS = 0; from fsrom.cli.main import main; main()"
)


def start(folder, *argv):
    # A shell's background jobs, as the tests may be, ignore Ctrl-C, and their children inherit that.
    return subprocess.Popen(
        argv,
        cwd=folder,
        env=environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def values(path):
    return Artifact(path, "snapshots").tree("values")


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_second_run_continues_and_gives_the_same_result(tmp_path, stop):
    write_case(tmp_path)
    path = make_snapshots(study(tmp_path))
    earlier, partial = path.read_bytes(), path.with_suffix(".partial.h5")
    with start(tmp_path, sys.executable, "-c", EAGER, "fom-snapshots", *MANY) as process:
        while not partial.exists() and process.poll() is None:
            time.sleep(0.002)
        process.send_signal(stop)
        errors = process.communicate(timeout=60)[1]
    assert process.returncode != 0
    assert "Traceback" not in errors
    assert path.read_bytes() == earlier

    saved, again = values(partial), study(tmp_path, MANY[1])
    resumed = values(make_snapshots(again))
    assert f"Keeping {saved.shape[1]} of 3000 snapshots from an earlier run." in again.reporter.messages
    assert np.array_equal(resumed[:, : saved.shape[1]], saved)
    unbroken = again.full.problem.physical(study(tmp_path).full.solver.solve(again.samples[::10]).values)
    np.testing.assert_allclose(resumed[:, ::10], unbroken, atol=1e-10)
    assert not partial.exists()


def test_a_disk_that_takes_no_more_leaves_the_earlier_artifact(tmp_path):
    write_case(tmp_path)
    path = make_snapshots(study(tmp_path))
    earlier = path.read_bytes()
    command = (
        SCRIPTS / "fsrom",
        "fom-snapshots",
        "--set",
        "samples.count=200",
        "--set",
        "solver.method=superlu",
    )
    done = execute("bash", "-c", 'ulimit -f 300; exec "$@"', "bash", *command, cwd=tmp_path)
    assert done.returncode == 1
    assert "snapshots.h5" in done.stderr
    assert "Traceback" not in done.stderr
    assert path.read_bytes() == earlier
    assert [file.name for file in path.parent.iterdir() if file.name != ".lock"] == ["snapshots.h5"]


def test_two_runs_in_one_folder_each_report_their_own_case(tmp_path):
    write_case(tmp_path)
    commands = [("run", "--json", "--set", f"coefficients.f={source}") for source in ("1", "9 * x * y")]
    processes = [start(tmp_path, SCRIPTS / "fsrom", *command) for command in commands]
    together = [process.communicate(timeout=120)[0] for process in processes]
    for command, output in zip(commands, together, strict=True):
        alone = fsrom(*command, "--out", "alone", cwd=tmp_path).stdout
        assert mean_error(output) == pytest.approx(mean_error(alone), rel=1e-6)


def mean_error(output):
    return json.loads(output)["roms"]["global"]["error"]["mean"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["coefficients.f=sqrt(k1 - 0.2)"], r"infinite or undefined for the sample k1=0\.1\d*, k2="),
        (
            [
                "parameters.h={values: [0, 1, 2]}",
                "coefficients.beta=[0, 0]",
                "system.equations.1=div(q) + h * u = f",
                "boundary.xmin=null",
            ],
            r"singular for the sample k1=.*h=0",
        ),
    ],
    ids=["undefined", "singular"],
)
def test_a_failed_solve_names_its_sample_and_writes_nothing(tmp_path, changes, message):
    write_case(tmp_path)
    with pytest.raises(RunError, match=message):
        make_snapshots(study(tmp_path, *changes))
    assert not (tmp_path / "out" / "case" / "snapshots.h5").exists()
