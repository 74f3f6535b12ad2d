"""However a command starts and fails, the user gets one message and the right status."""

import os
import pty
import subprocess
import sys
import textwrap
from types import SimpleNamespace

import pytest
from running import environment, execute, mpiexec

from fsrom.cli import console
from fsrom.cli.launch import require
from fsrom.cli.world import THREAD_LIMITS, detect_launch
from fsrom.errors import InputError
from fsrom.parallel import SERIAL


def program(body, before=""):
    """Return the command line of a program that runs `body` as a command."""
    source = f"""
import os, signal, sys
from fsrom.cli.console import ConsoleReporter
from fsrom.cli.launch import run
from fsrom.errors import InputError, RunError
{before}
def command(comm):
{textwrap.indent(textwrap.dedent(body), "    ")}
sys.exit(run(command))
"""
    return sys.executable, "-c", source


def test_a_lone_process_loads_numpy_late_and_mpi_never():
    done = execute(*program("print(comm.size, 'mpi4py' in sys.modules)", "print('numpy' in sys.modules)"))
    assert (done.returncode, done.stdout, done.stderr) == (0, "False\n1 False\n", "")


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ("raise InputError('case.yaml:3: wrong')", 2, "case.yaml:3: wrong"),
        ("raise RunError('singular')", 1, "singular"),
        ("signal.raise_signal(signal.SIGINT)", 130, "Interrupted"),
        ("bytearray(1 << 60)", 1, "Out of memory"),
        ("open('absent/file')", 1, "absent/file: No such file"),
        ("reader, writer = os.pipe(); os.dup2(writer, 1); os.close(reader); print('lost')", 141, "Stopped"),
    ],
)
def test_a_failure_is_one_line(body, status, message):
    done = execute(*program(body, "signal.signal(signal.SIGINT, signal.default_int_handler)"))
    assert done.returncode == status
    assert done.stderr.startswith(message)
    assert done.stderr.count("\n") == 1


def test_a_bug_keeps_its_traceback():
    done = execute(*program("1 / 0"))
    assert done.returncode == 1
    assert "Traceback" in done.stderr and "ZeroDivisionError" in done.stderr


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("body", "status"),
    [
        ("raise InputError('the cause')", 2),
        ("if comm.rank == 2: raise RunError('the cause')", 1),
        ("if comm.rank > 0: raise InputError('the cause')\ncomm.sum(1.0)", 2),
        ("if comm.rank == 1: raise KeyError('the ' + 'cause')\ncomm.allgather(0)", 1),
    ],
    ids=["all", "one as the others end", "two as one waits", "a bug as the others wait"],
)
def test_a_failure_on_any_rank_ends_the_job_with_one_message(body, status):
    done = mpiexec(3, *program(body, "import fsrom.cli.launch; fsrom.cli.launch.GRACE_SECONDS = 0.5"))
    assert done.returncode == status
    assert done.stderr.count("the cause") == 1


@pytest.mark.mpi
@pytest.mark.petsc
@pytest.mark.parametrize("chosen", [None, "2"])
def test_ranks_share_the_cores_unless_the_user_chose(chosen):
    body = """
        from petsc4py import PETSc
        from threadpoolctl import threadpool_info
        threads = comm.allgather({pool["num_threads"] for pool in threadpool_info()})
        ConsoleReporter(comm).notice(str(threads))
    """
    done = mpiexec(2, *program(body), env=dict.fromkeys(THREAD_LIMITS) | {"OMP_NUM_THREADS": chosen})
    cores = len(os.sched_getaffinity(0))
    expected = min(2, cores) if chosen else max(1, cores // 2)
    assert (done.returncode, done.stderr) == (0, f"{[{expected}] * 2}\n")


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("before", "message"),
    [
        ("sys.modules['mpi4py'] = None", "mpi4py is not installed"),
        ("os.environ['MPI4PY_LIBMPI'] = 'absent.so'", "mpi4py finds no MPI library"),
    ],
)
def test_missing_mpi_is_explained_once(before, message):
    done = mpiexec(2, *program("print('ran')", before))
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count(message) == 1


@pytest.mark.mpi
def test_a_launcher_of_another_mpi_is_explained_once():
    ranks = [
        execute(*program("print('ran')"), env={"MV2_COMM_WORLD_RANK": rank, "MV2_COMM_WORLD_SIZE": "2"})
        for rank in "01"
    ]
    assert [(done.returncode, done.stdout) for done in ranks] == [(2, ""), (0, "")]
    assert ["belongs to another MPI" in done.stderr for done in ranks] == [True, False]


def test_a_slurm_script_is_a_lone_process_until_srun(monkeypatch):
    monkeypatch.setattr(os, "environ", {"SLURM_PROCID": "0", "SLURM_NTASKS": "8"})
    assert detect_launch() is None
    monkeypatch.setattr(os, "environ", {"SLURM_PROCID": "3", "SLURM_STEP_NUM_TASKS": "8"})
    assert detect_launch() == (3, 8)


def test_a_missing_extra_gives_its_install_command():
    require("gnn", "numpy")
    with pytest.raises(InputError, match=r'(?s)cannot find absent_module\..*pip install "\.\[gnn\]"'):
        require("gnn", "numpy", "absent_module")


def test_without_a_terminal_only_long_work_is_reported(capsys, monkeypatch):
    clock = iter([0, 1, 0, 3, 6, 9, 12, 13])
    monkeypatch.setattr(console, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    for title, total in [("short", 1), ("long", 5)]:
        with console.ConsoleReporter(SERIAL).task(title, total) as advance:
            for _ in range(total):
                advance(1)
    assert capsys.readouterr() == ("", "long: 2/5 after 6 s\nlong: 4/5 after 12 s\nlong: 5/5 after 13 s\n")


def test_a_terminal_shows_nested_bars_and_leaves_text_and_results_alone():
    body = """
        reporter = ConsoleReporter(comm)
        with reporter.task("[/outer]", 2), reporter.task("[red]:smile:", 3) as advance:
            advance(1)
            reporter.notice("[bold]q[0] :smile:")
            print("result")
    """
    screen, terminal = pty.openpty()
    with open(screen, "rb", buffering=0) as display, open(terminal, "wb") as errors:
        variables = environment({"TERM": "xterm"})
        done = subprocess.run(program(body), stdout=subprocess.PIPE, stderr=errors, env=variables, timeout=60)
        shown = display.read(1 << 16).decode(errors="replace")
    assert (done.returncode, done.stdout) == (0, b"result\n")
    assert all(text in shown for text in ["[/outer]", "[red]:smile:", "0/3", "[bold]q[0] :smile:"])
