"""The engine of fixed explicit steps, and of maps."""

from typing import TYPE_CHECKING

import numpy as np

from covlyap.arrays import Array
from covlyap.engine.base import Engine, Path, Replay
from covlyap.kernel.interface import Job, Memory
from covlyap.kernel.layout import unpack

if TYPE_CHECKING:
    from covlyap.jit.compiler import Source


class FixedEngine(Engine):
    """Nothing is checked: a state that diverges becomes NaN."""

    @property
    def steps_by_replica(self) -> Array:
        return np.full(self.replicas, float(self.done - self.grid.done) * self._steps_per_interval)

    def paths(self, intervals: int, most_steps: int | None = None) -> list[Path]:
        if most_steps:
            intervals = min(intervals, max(1, most_steps // self._steps_per_interval))
        first = self.done * self._steps_per_interval
        rows = np.ascontiguousarray(unpack(self._every_step(intervals), self.replicas))
        numbers = first + np.arange(rows.shape[1])
        return [
            Path(origin + dt * numbers, own[:, :-1], own[:, -1])
            for (origin, dt), own in zip(
                unpack(self._memory.clock, self.replicas), rows, strict=True
            )
        ]

    def steps_to_replay(self, intervals: int, backward: bool) -> Replay:
        assert backward, "fixed steps need no replay to go the same way again"
        rows, steps = self._every_step(intervals), self._steps_per_interval
        return Replay(rows[:, 1:], unpack(rows[:, ::-1][:, steps::steps, :-1], self.replicas))

    def source(self) -> "Source":
        from covlyap.kernel.loops.fixed import fixed_loop

        return fixed_loop(self.blueprint)

    def _new_clock(self) -> Array:
        """An interval that is no multiple of the step gets shorter steps."""
        interval, dt = self.grid.interval, self.stepping.dt
        self._steps_per_interval = max(1, int(np.ceil(self._length / dt * (1 - 1e-9))))
        step = interval / self._steps_per_interval
        clock = np.empty((self.replicas, 2))
        clock[:, 0] = self.grid.start
        clock[:, 1] = np.where(np.abs(np.abs(step) - dt) < 1e-14 * dt, np.sign(step) * dt, step)
        return clock

    def _run(self, job: Job, memory: Memory, replay: Replay | None) -> None:
        job = job._replace(steps=self._steps_per_interval)
        if replay:
            job = job._replace(replayed=(job.last - job.first) * job.steps)
            if replay.rows.shape != (job.groups, job.replayed, *memory.state.shape[1:]):
                raise ValueError(f"a replay of shape {replay.rows.shape} does not fit this engine")
            job = job._replace(spacing=replay.rows.strides[2] // memory.state.strides[1])
            memory = memory._replace(replay=replay.rows)
        self._call(job, memory)
        self.done = job.last

    def _every_step(self, intervals: int) -> Array:
        """The packed states at the start, and after each step."""
        job, steps = self._job(intervals), self._steps_per_interval
        memory = self._with_logs(1 + intervals * steps, with_frames=False)
        rows = memory.state_log
        rows[:, 0] = memory.state
        singly = job._replace(first=job.first * steps, last=job.last * steps, steps=1, stride=1)
        self._call(singly, memory._replace(state_log=rows[:, 1:]))
        self.done = job.last
        return rows
