"""Ends every rank when one fails. Left alone, the others would wait for it until the job's time limit."""

import ctypes
import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from radlep.engines.gpt.library import cgpt, g
from radlep.errors import RadlepError

_MPICH_COMM_WORLD = 0x44000000
_SECONDS_FOR_LEADER = 2.0


@contextmanager
def abort_all_ranks_on_error() -> Iterator[None]:
    """On an exception, print it and end the whole MPI job with the status 1."""
    try:
        yield
    except BaseException as error:
        if isinstance(error, SystemExit) and not error.code:
            raise
        if g.ranks() == 1:
            _report(error, "")
            raise SystemExit(1) from None
        try:
            if g.rank() != 0:
                # Most errors strike all ranks alike. The leader then ends the job first, and the log has one message.
                time.sleep(_SECONDS_FOR_LEADER)
            _report(error, f"rank {g.rank()}: " if g.rank() else "")
            _mpi_abort()
        finally:
            # A normal exit would wait for the other ranks in MPI_Finalize.
            os._exit(1)


def _report(error: BaseException, prefix: str) -> None:
    text = f"{error}\n" if isinstance(error, RadlepError) else "".join(traceback.format_exception(error))
    sys.stderr.write(prefix + text)
    sys.stderr.flush()
    sys.stdout.flush()


def _mpi_abort() -> None:
    """GPT 2024-10 has no abort, and srun by default lets the other ranks run on when one exits."""
    mpi = ctypes.CDLL(cgpt.__file__)  # finds the symbols of whichever MPI library GPT was linked to
    open_mpi = hasattr(mpi, "ompi_mpi_comm_world")
    mpi.MPI_Abort(mpi.ompi_mpi_comm_world if open_mpi else _MPICH_COMM_WORLD, 1)
