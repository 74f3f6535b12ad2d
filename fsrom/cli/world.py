"""Find out how this process was started, and join the other ranks if there are any.

All of it happens before numpy is loaded, because a BLAS fixes its number of threads as it loads.
"""

import os
import warnings
from typing import Any, NamedTuple

from fsrom.errors import InputError

# The variables in which each family of launchers gives the rank and the number of ranks.
LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Launch(NamedTuple):
    """What the launcher says about this process. `size` is None if it does not tell."""

    rank: int
    size: int | None


def detect_launch() -> Launch | None:
    """Return None unless mpiexec, srun or the like started this process."""
    for rank, size in LAUNCHERS:
        interactive_shell = rank == "SLURM_PROCID" and "SLURM_PTY_PORT" in os.environ
        if rank in os.environ and size in os.environ and not interactive_shell:
            return Launch(int(os.environ[rank]), int(os.environ[size]))
    return Launch(int(os.environ["PMIX_RANK"]), None) if "PMIX_RANK" in os.environ else None


def join_world(launch: Launch | None) -> Any:
    """Return mpi4py's world communicator, or None for a lone process, which needs no MPI."""
    # NumPy, SciPy and PETSc each load an OpenBLAS, whose idle threads would spin on the cores that the
    # next one needs. They now sleep after 2^16 cycles, not 2^26.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    _shorten_open_mpi_start(launch)
    if launch is None or launch.size == 1:
        return None
    mpi = _load_mpi()
    vendor, _ = mpi.get_vendor()
    # Under Open MPI's launcher, MPICH and its relatives abort as they start, so look before starting.
    foreign = "OMPI_COMM_WORLD_SIZE" in os.environ and vendor.startswith(("MPICH", "Intel", "MVAPICH"))
    if not foreign and not mpi.Is_initialized():
        warnings.filterwarnings("ignore", "suspicious MPI")  # said below, once and with the remedy
        mpi.Init_thread(mpi.THREAD_FUNNELED)
    if foreign or launch.size not in (None, mpi.COMM_WORLD.size):
        raise InputError(
            f"The launcher started {launch.size} processes that cannot find each other: it belongs to "
            f"another MPI than the one that mpi4py loads, which is {vendor}.\n"
            "Use the mpiexec of that MPI (`make setup` makes .venv/bin/mpiexec), or srun with `--mpi=`."
        )
    _share_cores(mpi.COMM_WORLD.Split_type(mpi.COMM_TYPE_SHARED))
    return mpi.COMM_WORLD


def _load_mpi() -> Any:
    """Return the module mpi4py.MPI without starting MPI."""
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = "is not installed" if isinstance(error, ModuleNotFoundError) else "finds no MPI library"
        raise InputError(
            f"fsrom was started on several ranks, but mpi4py {cause}.\n"
            'Run it without mpiexec, or in the checkout run `make setup` or `pip install ".[mpi]" mpich`.'
        ) from error
    return MPI


def _shorten_open_mpi_start(launch: Launch | None) -> None:
    """Spare Open MPI, which PETSc starts even in a lone process, a daemon and a search for networks."""
    if launch is None:
        os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
    one_node = launch is None or os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE") == str(launch.size)
    if one_node and not any(f"OMPI_MCA_{layer}" in os.environ for layer in ("pml", "btl", "mtl")):
        os.environ.update(OMPI_MCA_pml="ob1", OMPI_MCA_btl="self,vader")


def _share_cores(node: Any) -> None:
    """Divide this rank's cores among the ranks that may run on them, unless the user chose a limit."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    rivals = sum(not cores.isdisjoint(theirs) for theirs in node.allgather(cores))
    node.Free()
    if not os.environ.get("OMP_NUM_THREADS"):  # every BLAS falls back on this one
        for name in THREAD_LIMITS:
            os.environ.setdefault(name, str(max(1, len(cores) // rivals)))
