"""Several ranks, a full disk, a kill and a second run lose nothing."""

import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from running import environment, execute, mpiexec

from fsrom.errors import InputError, RunError
from fsrom.progress import Reporter
from fsrom.store.locking import locked
from fsrom.store.reading import Artifact, is_current
from fsrom.store.writing import atomic_path, write_artifact

# Rank 0 of three holds no rows. A limit on the size of files stands in for a full disk.
WRITER = """
import resource, sys
import numpy as np
from fsrom.cli.launch import run
from fsrom.errors import RunError
from fsrom.store import writing
from fsrom.store.reading import is_current
from fsrom.store.rows import Rows

def command(comm):
    path = sys.argv[1]
    writing.SLAB_BYTES = 4096
    own = np.flatnonzero(np.arange(1000) % 2 + 1 == comm.rank)
    table = Rows(own, np.outer(own, [1, 2, 3]) if len(own) else np.empty((0, 3)), 1000)
    tree = {"rank": comm.rank, "parts": [{"table": table}], "numbers": Rows(own, own, 1000)}
    writing.write_artifact(path, "snapshots", "old", tree, comm)
    for room in range(0, 34_000, 1500):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
        try:
            writing.write_artifact(path, "snapshots", "new", tree, comm)
        except RunError as error:
            assert "File too large" in str(error)
        else:
            raise AssertionError(f"no error with {room} bytes of room")
    assert is_current(path, "snapshots", "old", comm)

sys.exit(run(command))
"""


@pytest.mark.mpi
def test_ranks_write_one_file_that_survives_a_full_disk(tmp_path):
    path = tmp_path / "snapshots.h5"
    done = mpiexec(3, sys.executable, "-c", WRITER, path)
    assert (done.returncode, done.stderr) == (0, "")
    assert list(tmp_path.iterdir()) == [path]
    tree = Artifact(path, "snapshots").tree()
    assert tree["rank"] == 0
    np.testing.assert_array_equal(tree["numbers"], np.arange(1000), strict=True)
    np.testing.assert_array_equal(tree["parts"][0]["table"], np.outer(range(1000), [1, 2, 3]), strict=True)


def test_a_kill_leaves_the_earlier_file_and_the_next_write_tidies_up(tmp_path):
    path = tmp_path / "rom[1].h5"
    write_artifact(path, "rom", "old", {"values": np.ones(3)})
    killed_while_writing = """
import signal, sys
from fsrom.store.atomic import atomic_path
with atomic_path(sys.argv[1]) as temporary:
    temporary.write_text("half")
    signal.raise_signal(signal.SIGKILL)
"""
    assert execute(sys.executable, "-c", killed_while_writing, path).returncode == -signal.SIGKILL
    assert is_current(path, "rom", "old")
    assert len(list(tmp_path.iterdir())) == 2
    write_artifact(path, "rom", "new", {})
    assert list(tmp_path.iterdir()) == [path]


def test_ctrl_c_during_a_write_arrives_and_leaves_the_earlier_file(tmp_path):
    class Interrupting(dict):
        def items(self):
            if any(tmp_path.glob(".partial-*")):
                signal.raise_signal(signal.SIGINT)
            return super().items()

    path = tmp_path / "rom.h5"
    write_artifact(path, "rom", "old", {})
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        write_artifact(path, "rom", "new", Interrupting(values=np.ones(3)))
    assert signal.signal(signal.SIGINT, inherited) is signal.default_int_handler
    assert list(tmp_path.iterdir()) == [path]
    assert is_current(path, "rom", "old")


def test_other_files_are_replaced_only_on_success(tmp_path):
    path = tmp_path / "table.csv"
    with atomic_path(path) as temporary:
        assert temporary.suffix == ".csv"
        temporary.write_text("whole")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["whole"]
    with pytest.raises(RunError, match="cannot be written"), atomic_path(tmp_path) as temporary:
        temporary.write_text("a folder is in the way")


def test_a_second_run_waits_until_the_first_dies(tmp_path):
    hold = """
import sys
from fsrom.store.locking import locked
with locked(sys.argv[1]), locked(sys.argv[1] + "/."):
    print(flush=True)
    input()
"""
    events = []
    command = [sys.executable, "-c", hold, tmp_path / "out"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment()) as first:
        first.stdout.readline()

        class Impatient(Reporter):
            def notice(self, message):
                events.append(message.split()[0])
                threading.Timer(0.1, lambda: (events.append("killed"), first.kill())).start()

        with locked(tmp_path / "out", reporter=Impatient()):
            events.append("entered")
    assert events == ["Waiting", "killed", "entered"]


def test_an_unusable_folder_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="--out"), locked(tmp_path / "file" / "out"):
        pass
