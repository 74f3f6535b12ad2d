"""Give the environment that runs this script PETSc, MPI and an mpiexec that belongs to them.

It takes the first that works: a PETSc that is installed, Debian's PETSc, or MPI alone.
`make setup` runs it, and it is safe to run again. Its arguments are the command that installs fsrom
and mpi4py, which it runs while petsc4py compiles.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.metadata import distributions
from pathlib import Path

BIN = Path(sys.prefix, "bin")
PIP = ("-m", "pip", "--quiet", "--disable-pip-version-check")
DEBIAN_PETSC = Path("/usr/lib/petsc")

# Open MPI reads these variables, the first three in version 4 and the last in 5. Other MPIs need none.
MPIEXEC = """#!/bin/sh
# Written by `make setup`: the mpiexec of this environment, also for root and for more ranks than cores.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe="${{OMPI_MCA_rmaps_base_oversubscribe-1}}"
export PRTE_MCA_rmaps_default_mapping_policy="${{PRTE_MCA_rmaps_default_mapping_policy-:oversubscribe}}"
export PATH={bin}:"$PATH"
exec {launcher} "$@"
"""


def main() -> None:
    if sys.prefix == sys.base_prefix or not sys.argv[1:]:
        sys.exit("This script changes the environment that runs it. Use `make setup`.")
    with tempfile.TemporaryDirectory() as scratch:
        had_petsc = has_petsc4py()
        with subprocess.Popen(sys.argv[1:], close_fds=False) as installation:
            wheel = None if had_petsc else petsc4py_wheel(Path(scratch))
        if installation.returncode:
            sys.exit(installation.returncode)
        with_petsc = had_petsc or (wheel is not None and install_petsc4py(wheel))
    launcher = system_launcher()
    if not with_petsc and (has_wheel("mpich") or not (launcher and works_on_two_ranks(launcher, False))):
        launcher = add_mpich_wheel()
    if launcher is None or not works_on_two_ranks(launcher, with_petsc, quiet=False):
        (BIN / "mpiexec").unlink(missing_ok=True)
        sys.exit(
            f"Two ranks started by {launcher or 'mpiexec'} do not work together. mpiexec, mpi4py and PETSc "
            "must use one MPI:\nput its mpiexec first on PATH, and see docs/install.md."
        )
    if with_petsc:
        say("Ready, with MPI and PETSc. Start with `. .venv/bin/activate`.")
    else:
        say(
            "Ready, with MPI and without PETSc. Assembly and reduction use all ranks, but one rank solves,\n"
            "with SciPy: there is no MUMPS, no Krylov solver and no PETSc option.\n"
            "To add them, install PETSc (docs/install.md) and run `make setup` again."
        )


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def succeeds(
    *command: str | Path, quiet: bool = False, timeout: float | None = None, **variables: str
) -> bool:
    """Run a command. Its output is shown only if it fails, and then only if not `quiet`."""
    try:
        subprocess.run(
            command,
            env=os.environ | variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=timeout,
            check=True,
        )
    except (OSError, subprocess.SubprocessError) as error:
        if not quiet:
            lines = (getattr(error, "output", None) or b"").decode(errors="replace").splitlines()
            say("\n".join([*lines[-25:], str(error)]))
        return False
    return True


def has_wheel(name: str) -> bool:
    return any(distributions(name=name))


def has_petsc4py() -> bool:
    return succeeds(sys.executable, "-c", "from petsc4py import PETSc", quiet=True)


def petsc4py_wheel(scratch: Path) -> Path | None:
    """Find or install PETSc, and build its Python bindings."""
    if os.environ.get("FSROM_PETSC") == "no":
        return None
    if "PETSC_DIR" in os.environ:
        petsc, arch = Path(os.environ["PETSC_DIR"]), os.environ.get("PETSC_ARCH", "")
    else:
        petsc, arch = DEBIAN_PETSC, ""
        install_debian_packages()
    release = usable_release(petsc, arch)
    if release is None or not build_petsc4py(petsc, arch, release, scratch):
        return None
    return next(scratch.glob("petsc4py-*.whl"))


def install_petsc4py(wheel: Path) -> bool:
    succeeds(sys.executable, *PIP, "install", "--no-deps", "--force-reinstall", wheel)
    if has_wheel("mpich"):  # left by a set-up without PETSc; mpi4py would prefer it to PETSc's MPI
        succeeds(sys.executable, *PIP, "uninstall", "--yes", "mpich")
    return has_petsc4py()


def install_debian_packages() -> None:
    """Install what is missing of Debian's PETSc, if that is possible without a password."""
    present = {
        "libpetsc-real-dev": DEBIAN_PETSC.exists(),
        # Without it, MUMPS runs on the slow reference BLAS.
        "libopenblas0-pthread": any(Path("/usr/lib").glob("*/libopenblas.so.0")),
        "gcc": shutil.which("gcc"),
        "python3-dev": Path(sysconfig.get_path("include"), "Python.h").exists(),
    }
    missing = [package for package, found in present.items() if not found]
    if not missing or not shutil.which("apt-get"):
        return
    as_root = () if os.geteuid() == 0 else ("sudo", "--non-interactive")
    if not succeeds(*as_root, "true", quiet=True):
        say(f"PETSc needs packages that only root can install: sudo apt-get install {' '.join(missing)}")
        return
    say(f"Installing system packages with apt-get: {' '.join(missing)}")
    apt = (*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "--yes")
    succeeds(*apt, "update")
    succeeds(*apt, "install", "--no-install-recommends", *missing)


def usable_release(petsc: Path, arch: str) -> tuple[int, int] | None:
    """Return the major and minor version of a PETSc that has real scalars and MUMPS."""
    try:
        version = (petsc / "include/petscversion.h").read_text()
        configuration = (petsc / arch / "include/petscconf.h").read_text()
    except OSError:
        say(f"There is no PETSc in {petsc / arch}. PETSC_DIR and PETSC_ARCH can name another place.")
        return None
    if "define PETSC_USE_COMPLEX" in configuration or "define PETSC_HAVE_MUMPS" not in configuration:
        say(f"The PETSc in {petsc / arch} is not used: fsrom needs real scalars and MUMPS.")
        return None
    numbers = dict(re.findall(r"define PETSC_VERSION_(MAJOR|MINOR)\s+(\d+)", version))
    return int(numbers["MAJOR"]), int(numbers["MINOR"])


def build_petsc4py(petsc: Path, arch: str, release: tuple[int, int], folder: Path) -> bool:
    """Build the matching petsc4py in a throw-away environment, since old releases need old tools."""
    major, minor = release
    say(f"Building petsc4py for PETSc {major}.{minor} in {petsc / arch}")
    tools = ("setuptools<70", "cython<3") if release < (3, 20) else ("setuptools", "cython")
    pip = (Path(folder, "bin/python"), *PIP)
    build = ("wheel", "--no-build-isolation", "--no-deps", "--no-cache-dir", "--wheel-dir", folder)
    # The bindings only pass calls on, so optimising them would cost minutes and gain nothing.
    settings = {"PETSC_DIR": str(petsc), "PETSC_ARCH": arch, "CFLAGS": "-O0 -g0"}
    return (
        succeeds(sys.executable, "-m", "venv", folder)
        and succeeds(*pip, "install", "--no-compile", "wheel", "numpy", *tools)
        and succeeds(*pip, *build, f"petsc4py=={major}.{minor}.*", **settings)
    )


def system_launcher() -> str | None:
    others = [folder for folder in os.get_exec_path() if Path(folder).resolve() != BIN.resolve()]
    return shutil.which("mpiexec", path=os.pathsep.join(others))


def add_mpich_wheel() -> str:
    if not has_wheel("mpich"):
        say("Installing MPI from the mpich wheel")
        (BIN / "mpiexec").unlink(missing_ok=True)
        succeeds(sys.executable, *PIP, "install", "mpich")
    return str(BIN / "mpiexec.hydra")


def works_on_two_ranks(launcher: str, with_petsc: bool, quiet: bool = True) -> bool:
    """Make `launcher` the mpiexec of this environment, and try it."""
    mpiexec = BIN / "mpiexec"
    mpiexec.unlink(missing_ok=True)  # it may be a link to a launcher
    mpiexec.write_text(MPIEXEC.format(bin=shlex.quote(str(BIN)), launcher=shlex.quote(launcher)))
    mpiexec.chmod(0o755)
    trial = "from mpi4py import MPI; assert MPI.COMM_WORLD.allreduce(1) == 2"
    if with_petsc:
        trial += "; from petsc4py import PETSc; assert PETSc.COMM_WORLD.tompi4py().size == 2"
    return succeeds(mpiexec, "-n", "2", sys.executable, "-c", trial, quiet=quiet, timeout=120)


if __name__ == "__main__":
    main()
