"""Engines for many points of a sweep, of which some may fail without stopping the others."""

from collections.abc import Iterator

import numpy as np

from covlyap.arrays import Array
from covlyap.engine.adaptive import AdaptiveEngine
from covlyap.kernel import interface as rows
from covlyap.kernel.interface import Failure, Job, Memory

_PORTIONS = 10  # each of twice the expected steps
_RUNAWAY = 1e3  # in units


class BatchEngine(AdaptiveEngine):
    """A replica that fails stands still, and `failures` says why. None depends on another."""

    def _portions(
        self, job: Job, most: int | None = None, is_traced: bool = False
    ) -> Iterator[int]:
        clock, state = self._memory.clock, self._memory.state
        expected = (job.last - job.first) * (1 + self._length / self.stepping.dt)
        failed, portions = clock[:, rows.FAILED], 0
        size, gain = np.full_like(failed, np.inf), np.zeros_like(failed)
        while (is_open := (clock[:, rows.DONE] < job.last) & (failed == Failure.NONE)).any():
            start = self._progress()
            yield int(2 * expected) + 200
            if self._has_provided():
                continue
            is_open &= (clock[:, rows.DONE] < job.last) & (failed == Failure.NONE)
            with np.errstate(all="ignore"):
                now = np.abs(state[:, :-1] / self._units).max(axis=1), self._progress() - start
                # It grows, far beyond its usual size, while its clock all but stops.
                is_running_away = (now[0] > np.maximum(size, _RUNAWAY)) & (now[1] < gain / 2)
            (size, gain), portions = now, portions + 1
            failed[is_open & (portions >= _PORTIONS)] = Failure.SLOW
            failed[is_open & is_running_away] = Failure.DIVERGED
        self.done = job.last

    def _with_logs(self, rows: int, with_frames: bool) -> Memory:
        memory = super()._with_logs(rows, with_frames)
        memory.state_log[...] = memory.growth_log[...] = np.nan  # for those that fail
        if with_frames:
            memory.r_log[:, 1:] = np.nan
        return memory

    def _progress(self) -> Array:
        clock = self._memory.clock
        return clock[:, rows.DONE] * self._length + clock[:, rows.ELAPSED]
