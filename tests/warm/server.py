"""Run Python commands in forks of one process that has imported the large libraries.

The tests start hundreds of jobs, and those imports take longer than their work. Each job still has
a process of its own. One with its own copy of covlyap imports all of that afresh, as every job of
the paper does. A signal does not reach a job, but it ends with its caller. The server ends with its
standard input.
"""

import atexit
import gc
import importlib
import io
import json
import os
import runpy
import select
import signal
import socket
import sys
import tempfile
import threading
import traceback
from contextlib import suppress
from pathlib import Path

LIBRARIES = """
    snakemake.cli snakemake.api snakemake.executors.local snakemake.script snakemake.benchmark
    snakemake.report.html_reporter smart_open fontTools.subset nbformat
    snakemake.profiles snakemake.storage argparse_dataclass platformdirs
    jsonschema psutil pandas pyarrow.parquet pyarrow.pandas_compat scipy.linalg scipy.optimize
    llvmlite.binding llvmlite.ir matplotlib.style matplotlib.backends.backend_pdf
    covlyap.sweeps.sweep covlyap.covariant.vectors
    covlyap.kernel.loops.adaptive covlyap.kernel.loops.fixed
"""


def warm_up():
    for name in LIBRARIES.split():
        importlib.import_module(name)
    from matplotlib.figure import Figure

    figure = Figure()
    figure.text(0, 0, r"$\lambda$")  # which builds the parser of formulas
    for kind in ("pdf", "png"):
        figure.savefig(io.BytesIO(), format=kind)
    gc.freeze()
    gc.set_threshold(50_000)  # few jobs live long enough to need a collection


def serve(listener):
    """It returns only in a fork, with the caller's connection."""
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        caller = listener.accept()[0]
        if not os.fork():
            return caller
        caller.close()
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
    sys.exit()


def supervise(caller, worker):
    def end_with_the_caller():
        with suppress(OSError):
            caller.recv(1)
        with suppress(OSError):
            os.killpg(worker, signal.SIGKILL)

    threading.Thread(target=end_with_the_caller, daemon=True).start()
    status = os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1])
    with suppress(OSError):
        caller.sendall(b"%d" % (status % 256))
    os._exit(0)


def take_the_place_of(caller):
    streams = socket.recv_fds(caller, 1, 3)[1]
    arguments, folder, environment = json.loads(caller.makefile().readline())
    if worker := os.fork():
        supervise(caller, worker)
    os.setsid()
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    sys.stdout, sys.stderr = (os.fdopen(n, "w", buffering=1, closefd=False) for n in (1, 2))
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    is_module = arguments[0] == "-m"
    own_folder = folder if is_module else str(Path(arguments[0]).absolute().parent)
    sys.path[:1] = [own_folder, *environment["PYTHONPATH"].split(os.pathsep)]
    if any(Path(path, "covlyap").is_dir() for path in environment["PYTHONPATH"].split(os.pathsep)):
        for name in [name for name in sys.modules if name.partition(".")[0] == "covlyap"]:
            del sys.modules[name]
    sys.argv = arguments[is_module:]
    if is_module:
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    else:
        runpy.run_path(sys.argv[0], run_name="__main__")


def leave(status):
    """As Python does, but without taking each library apart."""
    if not isinstance(status, int):
        print(status, file=sys.stderr)
    threading._shutdown()
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status if isinstance(status, int) else 1)


if __name__ == "__main__":
    listener = socket.socket(fileno=int(sys.argv[1]))
    warm_up()
    caller, status = serve(listener), 0
    try:
        take_the_place_of(caller)
    except SystemExit as end:
        status = end.code or 0
    except BaseException:
        status = traceback.format_exc()
    leave(status)
