import gc
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from covlyap.cli.main import execute

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """All workers share one kernel cache, which starts empty."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.mkdtemp(prefix="covlyap-tests-")
        os.environ.update(COVLYAP_CACHE=folder, OPENBLAS_NUM_THREADS="1")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


def pytest_collection_modifyitems(items):
    """The long tests go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: "warm" not in item.fixturenames)


def pytest_collection_finish():
    gc.freeze()  # the libraries' objects, which each full collection would go through again
    gc.set_threshold(50_000)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def refuse_constant(name):
        raise AssertionError(f"{name} is not strict JSON")

    def run(*arguments):
        status = execute([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        is_json = "--json" in arguments and status == 0
        data = json.loads(out, parse_constant=refuse_constant) if is_json else None
        return SimpleNamespace(status=status, out=out, err=err, json=data)

    return run


@pytest.fixture(scope="session")
def warm():
    """Variables with which Python starts from a process that has imported the large libraries."""
    folder = Path(__file__).parent / "warm"
    with tempfile.TemporaryDirectory() as short, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address := f"{short}/socket")
        listener.listen()
        command = [sys.executable, folder / "server.py", str(listener.fileno())]
        with subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()]):
            listener.close()
            paths = filter(None, [str(folder), os.getenv("PYTHONPATH")])
            yield {"WARM_PYTHON": address, "PYTHONPATH": os.pathsep.join(paths)}


@pytest.fixture(scope="session")
def workflow(warm):
    """`covlyap run` in a folder. It returns what was printed."""

    def run(folder, *arguments, succeeds=True):
        done = subprocess.run(
            [sys.executable, "-m", "covlyap", "run", *map(str, arguments)],
            cwd=folder,
            env=os.environ | warm,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert (done.returncode == 0) == succeeds, done.stdout[-4000:]
        return done.stdout

    return run
