"""Save a long computation's progress now and then, so that a cut-off run can go on."""

import hashlib
import json
import os
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from covlyap.arrays import Array
from covlyap.errors import CovlyapError
from covlyap.files.atomic import PathLike, require_writable
from covlyap.files.results import Metadata, plain, read_arrays, write_arrays
from covlyap.formulas.parser import number
from covlyap.version import __version__


class Checkpoint:
    """Progress of the computation that `source` describes. Without a path it keeps nothing."""

    def __init__(self, path: PathLike | None = None, source: Metadata | None = None) -> None:
        self.path = None if path is None else Path(path)
        if not self.path:
            return
        request = json.dumps([plain(source), __version__], sort_keys=True)
        self._source = (source or {}) | {"request": hashlib.sha256(request.encode()).hexdigest()}
        name = "COVLYAP_CHECKPOINT_SECONDS"
        self._seconds = number(os.environ.get(name, 30), name)
        self._saved_at = time.monotonic()
        require_writable(self.path)

    def attempt(self, number: int) -> "Checkpoint":
        """A checkpoint of its own for a run that starts over with other settings."""
        if not (self.path and number):
            return self
        return Checkpoint(self.path.with_suffix(f".{number}.npz"), self._source)

    def load(self) -> dict[str, Array] | None:
        if not (self.path and self.path.exists()):
            return None
        arrays, metadata = read_arrays(self.path, "checkpoint")
        if metadata.get("request") != self._source["request"]:
            raise CovlyapError(
                f"{self.path} is the checkpoint of a run with another model, version or other "
                "options. Repeat that run's command, or name another file."
            )
        return arrays

    def save_if_due(self, progress: Callable[[], Mapping[str, Any]]) -> None:
        if self.path and time.monotonic() - self._saved_at >= self._seconds:
            self.save(progress())

    def save(self, progress: Mapping[str, Any]) -> None:
        if self.path:
            write_arrays(self.path, "checkpoint", self._source, progress)
            self._saved_at = time.monotonic()

    def resumed(self, blocks: range, arrays: Mapping[str, Array]) -> Iterator[int]:
        """The blocks still to do, for a loop that keeps all of its progress in `arrays`."""
        done = np.array(0)
        progress = {**arrays, "done": done}
        if saved := self.load():
            for name, array in progress.items():
                array[...] = saved[name]
        for block in blocks[done:]:
            yield block
            done += 1
            self.save_if_due(lambda: progress)

    def discard(self) -> None:
        if self.path:
            self.path.unlink(missing_ok=True)
