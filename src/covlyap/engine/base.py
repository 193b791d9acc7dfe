"""Trajectories with their tangent frames, advanced from one interval of a grid to the next."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from covlyap.arrays import Array, largest, stretches
from covlyap.engine.inputs import loop_parameters, record_of
from covlyap.engine.stepping import Stepping, step_cost
from covlyap.jit import native
from covlyap.jit.machine import MOST_THREADS, aligned
from covlyap.kernel.frames import growth
from covlyap.kernel.interface import INVERSE_MAP, Blueprint, Job, Memory
from covlyap.kernel.layout import Layout, unpack
from covlyap.model.geometry import dynamics_of
from covlyap.model.inputs.queries import is_perturbed, slots_of
from covlyap.model.model import Model

if TYPE_CHECKING:
    from covlyap.jit.compiler import Source

OPERATIONS_PER_CALL = 4e8  # about a tenth of a second
_WORTH_THREADS = 1e6  # instructions in one step of one trajectory
_CHANGING = ("clock", "parameters", "state", "extent", "frame", "growth")
_ON_DEMAND = ("replay", "state_log", "trace", "growth_log", "frame_log", "ring")
_NOTHING = aligned(8)


class Grid(NamedTuple):
    """Interval n ends at start + (n + 1)·interval. Both may differ between replicas."""

    interval: float | Array
    start: float | Array = 0.0
    done: int = 0
    is_past_events: bool = False  # a state on a surface has crossed it already


class Parallelism(NamedTuple):
    """How replicas share the machine. It changes no trajectory."""

    in_lanes: bool = False
    threads: int = 1
    is_batch: bool = False  # a replica that fails stops no other
    pooled: bool = False  # no lane waits, but nothing can be traced or recorded
    replicas: int = 1  # of each point of a batch: first all points' first, then their second


class Record(NamedTuple):
    """What stood at the end of each interval."""

    states: Array  # (replicas, n, D)
    frames: Array  # (replicas, n, D, k)
    r: Array  # (replicas, n, k, k): the old frame, advanced, is frames @ r
    divergence: Array  # (replicas, n): the integral of div f since the last `take_growth`
    # (replicas, n, k): what ln R_jj lacks of the true growth, if a mode dies within a step
    correction: Array | float = 0.0


class Samples(NamedTuple):
    states: Array  # (replicas, n, D)
    sums: Array  # (replicas, n, k + 1): the logarithms, then div f, since the last `take_growth`


class Growth(NamedTuple):
    logs: Array  # (replicas, k)
    health: Array  # (replicas, k), see kernel/frames/growth.py
    doubt: Array  # (replicas, k)
    divergence: Array  # (replicas)
    extent: Array  # (replicas, 2, D): each variable's lowest and highest value


class Path(NamedTuple):
    """One replica at the start, and after every step."""

    times: Array  # (n + 1)
    states: Array  # (n + 1, D)
    divergence: Array  # (n + 1)


def joined(paths: Sequence[Path]) -> Path:
    """Of paths that each start where the last one ended."""
    return Path(
        *(
            np.concatenate([first[:1], *(part[1:] for part in (first, *rest))])
            for first, *rest in zip(*paths, strict=True)
        )
    )


class Replay(NamedTuple):
    """Steps to retrace, and the states (replicas, n, D) at which their intervals end."""

    rows: Array
    visited: Array
    inverse: bool = False
    slides: bool = False


class Engine(ABC):
    """Holds states (replicas, D) and frames (replicas, D, k). Make one with `start_engine`."""

    most_steps = np.inf  # beyond which controlled steps raise `Overrun`

    def __init__(
        self,
        model: Model,
        stepping: Stepping,
        grid: Grid,
        states: Array,
        layout: Layout,
        parallelism: Parallelism,
    ) -> None:
        right_side, _, periods = dynamics_of(model)
        self.model, self.stepping, self.grid, self.layout = model, stepping, grid, layout
        self.replicas, self.count, self.done = len(states), layout.count, grid.done
        self._length = largest(np.abs(grid.interval))
        self.parallelism, self._threads, size = parallelism, parallelism.threads, states.shape[1]
        paths = parallelism.replicas if parallelism.is_batch else len(states)
        values = loop_parameters(model, stepping, len(states), paths)
        pooled = parallelism.pooled and layout.ensemble and stepping.is_controlled(model)
        wrapping = () if stepping.method == INVERSE_MAP else stretches(periods)
        described = right_side, stepping.method, layout, wrapping, values.shape[1]
        self.blueprint = Blueprint(*described, pooled=pooled, inputs=slots_of(model))
        units = np.ones(layout.dimension) if stepping.units is None else stepping.units
        reciprocals = is_perturbed(model) / units  # whose zeros keep vectors out of a drive
        self._units = units[:, None]
        self._rescaled = int(stepping.units is not None or not reciprocals.all())
        noisy_units = np.where(right_side.proportional, 0.0, units)
        state = layout.pack(states, size + 1)
        groups, unused = len(state), _everywhere(_NOTHING, len(state))
        self._cost_of_a_step = groups * step_cost(model, stepping.method, layout.packs * 4)
        self._memory = Memory(
            clock=layout.pack(self._new_clock()),
            parameters=layout.pack(values),
            state=state,
            extent=layout.allocate(self.replicas, 2, size),
            frame=layout.allocate(self.replicas, layout.dimension, layout.columns),
            growth=layout.allocate(self.replicas, len(growth.FRESH), layout.columns),
            r_log=layout.allocate(self.replicas, layout.count, layout.columns),
            units=_everywhere(np.concatenate([units, reciprocals, noisy_units]), groups),
            record=_everywhere(record_of(model, stepping), groups),
            **dict.fromkeys(_ON_DEMAND, unused),
        )
        self._forget_growth()
        self._load()

    @property
    def now(self) -> float | Array:
        """At the end of the last interval."""
        return self.grid.start + self.done * self.grid.interval

    @property
    def states(self) -> Array:
        return unpack(self._memory.state, self.replicas)[:, :-1].copy()

    @property
    def frames(self) -> Array:
        return unpack(self._memory.frame, self.replicas)[..., : self.count] / self._units

    @frames.setter
    def frames(self, frames: Array) -> None:
        self.layout.fill(self._memory.frame, frames * self._units)

    @property
    def firings(self) -> Array:
        """(replicas, events): how often each has fired."""
        if not (switching := self.blueprint.right_side.switching):
            return np.zeros((self.replicas, 0), np.int64)
        values = unpack(self._memory.parameters, self.replicas)[:, switching.first :]
        return values[:, switching.counts : switching.last_times].astype(np.int64)

    @property
    def stuck_events(self) -> list[str]:
        switching = self.blueprint.right_side.switching
        values = unpack(self._memory.parameters, self.replicas)
        return switching.stuck_events(values[:, switching.first :]) if switching else []

    def choose_branches(self) -> None:  # noqa: B027 (only switches have any)
        """From the states alone. A slide then begins anew, and projects the frame once more."""

    def adopt_past(self, other: Engine) -> None:  # noqa: B027 (only a delay equation has one)
        """In full, from an engine that stands at the same states."""

    def suit_modes(self, count: int) -> None:  # noqa: B027 (only exponential steps must)
        """Keep the steps so short that none of `count` vectors is lost within one."""

    @property
    def steps(self) -> int:
        """How many the replicas have taken, on average."""
        return round(float(self.steps_by_replica.sum()) / self.replicas)

    @property
    @abstractmethod
    def steps_by_replica(self) -> Array:
        """(replicas)."""

    @property
    def crossings(self) -> float:
        """Of surfaces, by the replicas on average."""
        return 0.0

    @property
    def shortest_steps(self) -> Array:
        """(replicas): a fixed step that would have done since the last `take_growth`."""
        return np.full(self.replicas, self.stepping.dt)

    @property
    def failures(self) -> Array:
        """(replicas): the `Failure` that has stopped each, if any."""
        return np.zeros(self.replicas, dtype=int)

    def advance(self, intervals: int, replay: Replay | None = None) -> None:
        """Go on for some intervals. The frame is orthonormal at the end of each."""
        self._run(self._job(intervals), self._memory, replay)

    def sample(self, rows: int, stride: int) -> Samples:
        """`advance`, noting the state and the growth after every `stride` intervals."""
        memory = self._with_logs(rows, with_frames=False)
        self._run(self._job(rows * stride)._replace(stride=stride), memory, None)
        states = unpack(memory.state_log, self.replicas)
        sums = np.concatenate([self._logged_growth(memory), states[..., -1:]], axis=2)
        return Samples(states[..., :-1], sums)

    def record(self, intervals: int, replay: Replay | None = None) -> Record:
        """`advance`, keeping all that stood at the end of each interval."""
        return self._record(self._with_logs(intervals, with_frames=True), replay)

    def path(self, intervals: int, most_steps: int | None = None) -> Path:
        """That of the first replica."""
        return self.paths(intervals, most_steps)[0]

    @abstractmethod
    def paths(self, intervals: int, most_steps: int | None = None) -> list[Path]:
        """`advance`, keeping every step. It may stop short after `most_steps`."""

    @abstractmethod
    def steps_to_replay(self, intervals: int, backward: bool) -> Replay:
        """`advance`, for another engine to follow, from the start or backward from the end."""

    @abstractmethod
    def source(self) -> Source:
        """The loop, for the compiler."""

    def take_growth(self) -> Growth:
        """The growth since the last call."""
        rows = unpack(self._memory.growth, self.replicas)[..., : self.count]
        taken = Growth(
            growth.log_growth(rows),
            growth.health(rows),
            rows[:, growth.DOUBT].copy(),
            unpack(self._memory.state, self.replicas)[:, -1].copy(),
            unpack(self._memory.extent, self.replicas).copy(),
        )
        self._forget_growth()
        return taken

    def intervals_per_call(self) -> int:
        """How much to ask for at once, so that Python regains control often."""
        steps = max(1.0, self._length / self.stepping.dt)
        return max(1, int(OPERATIONS_PER_CALL / steps / self._cost_of_a_step))

    def snapshot(self) -> dict[str, Array]:
        return {name: getattr(self._memory, name) for name in _CHANGING} | {
            "done": np.array(self.done)
        }

    def restore(self, snapshot: dict[str, Array]) -> None:
        for name, array in self.snapshot().items():
            if name != "parameters":
                array[...] = snapshot[name]
            elif switching := self.blueprint.right_side.switching:
                own = slice(switching.first + switching.size)  # an address follows, of that process
                array[:, own] = snapshot[name][:, own]
        self.done = int(snapshot["done"])

    @abstractmethod
    def _new_clock(self) -> Array:
        """(replicas, rows)."""

    @abstractmethod
    def _run(self, job: Job, memory: Memory, replay: Replay | None) -> None:
        """Reach the job's last interval."""

    def _load(self) -> None:
        self._loop = native.load((type(self).__name__, self.blueprint.key), self.source)

    def _job(self, intervals: int) -> Job:
        return Job(len(self._memory.state), self.done, self.done + intervals, 0, self._rescaled)

    def _forget_growth(self) -> None:
        memory = self._memory
        memory.growth[...] = growth.FRESH[:, None, None]
        memory.state[:, -1] = 0
        memory.extent[...] = memory.state[:, None, :-1]

    def _with_logs(self, rows: int, with_frames: bool) -> Memory:
        layout, size = self.layout, self._memory.state.shape[1]
        shapes = {"state_log": (size,), "growth_log": (growth.LOGGED, layout.columns)}
        if with_frames:
            shapes["frame_log"] = layout.dimension, layout.columns
        logs = {name: layout.allocate(self.replicas, rows, *s) for name, s in shapes.items()}
        if with_frames:  # its first row is for the product that is under way
            logs["r_log"] = layout.allocate(self.replicas, 1 + rows, layout.count, layout.columns)
            logs["r_log"][:, 0] = np.eye(layout.count, layout.columns)[..., None]
        return self._memory._replace(**logs)

    def _logged_growth(self, memory: Memory) -> Array:
        return growth.log_growth(unpack(memory.growth_log, self.replicas)[..., : self.count])

    def _record(self, memory: Memory, replay: Replay | None) -> Record:
        job = self._job(memory.state_log.shape[1])._replace(stride=1, logs_frames=1)
        self._run(job, memory, replay)
        states, frames, r = (
            unpack(log, self.replicas) for log in (memory.state_log, memory.frame_log, memory.r_log)
        )
        frames = frames[..., : self.count]
        return Record(
            states[..., :-1] if replay is None else replay.visited,
            frames / self._units if self._rescaled else frames,
            r[:, 1:, : self.count, : self.count],
            states[..., -1],
        )

    def _call(self, job: Job, memory: Memory) -> None:
        parts = min(self._threads, job.groups)
        if self._cost_of_a_step > _WORTH_THREADS * job.groups:
            job = job._replace(threads=min(self._threads // parts, MOST_THREADS))
        if parts == 1:
            self._call_here(job, memory)
            return

        def run(part: slice) -> None:
            shared = Memory(*(array[part] for array in memory))
            # Private copies keep two threads from writing to one cache line.
            private = {name: _aligned_copy(getattr(shared, name)) for name in _CHANGING}
            self._call_here(job._replace(groups=len(shared.state)), shared._replace(**private))
            for name, array in private.items():
                getattr(shared, name)[...] = array

        first, *others = (
            slice(job.groups * i // parts, job.groups * (i + 1) // parts) for i in range(parts)
        )
        pending = [_workers(self._threads).submit(run, part) for part in others]
        run(first)
        for work in pending:
            work.result()

    def _call_here(self, job: Job, memory: Memory) -> None:
        strides = [array.strides[0] for array in memory]
        self._loop([*job._replace(scratch=self._loop.scratch), *strides], memory, job.threads)


def _everywhere(row: Array, groups: int) -> Array:
    """The same row for every group, by a stride of 0."""
    return np.ndarray((groups, len(row)), float, row, strides=(0, 8))


def _aligned_copy(array: Array) -> Array:
    copy = aligned(*array.shape)
    copy[...] = array
    return copy


@cache
def _workers(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads - 1)


os.register_at_fork(after_in_child=_workers.cache_clear)  # threads do not survive a fork
