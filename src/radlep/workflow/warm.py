"""Spares the analysis jobs their imports, which take longer than their work.

Snakemake starts a new Python for each script. A script that begins with `hand_over()` is run instead by a fork of one
process that has imported everything. It stays an ordinary script: where there is no such process, it runs by itself.
Only the standard library is imported here.
"""

import fcntl
import gc
import importlib
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

_ADDRESS = "RADLEP_WARM_PYTHON"
_AT_ONCE = "at-once"
_TAKEN, _SUCCEEDED, _FAILED = b"t", b"s", b"f"

# In the order in which the jobs need them. A job that arrives waits for one at most.
_MODULES = (
    "h5py",
    "snakemake.iocontainers",
    "radlep.config.campaign",
    "scipy.special",
    "radlep.workflow.files.record_files",
    "scipy.optimize",
    "pandas",
    "radlep.present.tables.catalogue",
    "pandas.io.formats.style",
    "matplotlib.figure",
    "matplotlib.backends.backend_pdf",
    "radlep.present.figures.catalogue",
)
_FORGET_AFTER = 20.0
"""Idle seconds. Solves may take weeks, and the analysis after them must run the code as it is by then."""

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_servers: list[subprocess.Popen[bytes]] = []


def start_beside(workflow: Any, at_once: bool = True) -> None:
    """If this Python will run the jobs. Call it before a Snakefile's imports: another core does the jobs' meanwhile."""
    own_python = workflow.deployment_settings and workflow.deployment_settings.deployment_method
    if workflow.is_main_process and not workflow.output_settings.dryrun and not own_python:
        start(workflow.snakemake_tmp_dir, at_once)


def start(folder: Path, at_once: bool = False) -> None:
    """Serve the jobs of this process until it ends. The socket lies in `folder`, which only this user may enter.

    The imports begin `at_once`, or else with the first job.
    """
    address = str(folder / "python")
    with socket.socket(socket.AF_UNIX) as listener, suppress(OSError):  # such as a path too long for a socket
        listener.bind(address)
        listener.listen()
        # The stages use their cores by forking, so threads of the linear algebra would only get in the way.
        environment = os.environ | dict.fromkeys(_THREAD_COUNTS, "1")
        environment.pop(_ADDRESS, None)
        number = listener.fileno()
        command = _command(number) + [_AT_ONCE] * at_once
        _servers.append(subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[number], env=environment))
        os.environ[_ADDRESS] = address


def hand_over() -> None:
    """Have the running script run by the warm process, and exit as it does. Without such a process, return."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[_ADDRESS])
            connection.sendall(b"".join(os.fsencode(path) + b"\0" for path in (Path.cwd(), sys.argv[0])))
            if connection.recv(1) != _TAKEN:
                return
        except (KeyError, OSError):
            return
        outcome = connection.recv(1)
    if not outcome:
        sys.exit("Error: the job was killed, perhaps for lack of memory. With `--cores 1` it needs less.")
    sys.exit(0 if outcome == _SUCCEEDED else 1)


def _command(listener: int) -> list[str]:
    """By its path, since `-m` would import the package now, and keep it through an upgrade."""
    return [sys.executable, "-P", __file__, str(listener)]


def _run_job(connection: socket.socket) -> NoReturn:
    """In a fork of the server."""
    outcome = _FAILED
    try:
        for number in signal.SIGINT, signal.SIGCHLD:
            signal.signal(number, signal.SIG_DFL)
        request = b""
        while request.count(b"\0") < 2:
            request += connection.recv(4096) or sys.exit(1)
        folder, script, _ = map(os.fsdecode, request.split(b"\0"))
        # Each side sees the other die: here by SIGIO, which is fatal, and there since no worker keeps the socket open.
        fcntl.fcntl(connection, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(connection, fcntl.F_SETFL, os.O_ASYNC)
        os.register_at_fork(after_in_child=connection.close)
        connection.sendall(_TAKEN)
        os.chdir(folder)
        runpy.run_path(script, run_name="__main__")
        outcome = _SUCCEEDED
    except SystemExit as end:
        outcome = _FAILED if end.code else _SUCCEEDED
        if isinstance(end.code, str):
            print(end.code, file=sys.stderr)
    except Exception:
        sys.excepthook(*sys.exc_info())
    finally:
        with suppress(OSError):
            sys.stdout.flush()
            connection.sendall(outcome)
        os._exit(0)


def _has_jobs() -> bool:
    with suppress(ChildProcessError):
        os.waitpid(-1, os.WNOHANG)
        return True
    return False


def _serve(listener: socket.socket, at_once: bool) -> None:
    """Import one module after the other whenever no job waits."""
    for number in signal.SIGINT, signal.SIGCHLD:  # Snakemake ends this process, and nobody waits for the forks
        signal.signal(number, signal.SIG_IGN)
    gc.disable()
    modules, patience = list(_MODULES), 0.0 if at_once else None
    while True:
        ready = select.select([sys.stdin, listener], [], [], patience)[0]
        if sys.stdin in ready:  # Snakemake has closed it, by ending
            return
        if ready:
            with listener.accept()[0] as connection:
                if os.fork() == 0:
                    listener.close()
                    gc.freeze()
                    gc.enable()
                    _run_job(connection)
        elif modules:
            with suppress(Exception):  # the job that needs the module shows the error
                importlib.import_module(modules.pop(0))
        elif not _has_jobs():
            os.execv(sys.executable, _command(listener.fileno()))
        patience = 0 if modules else _FORGET_AFTER


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])), _AT_ONCE in sys.argv)
    os._exit(0)  # to unload the modules would take as long as a job
