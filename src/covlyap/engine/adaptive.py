"""The engine of steps under error control, explicit or stiff."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from covlyap.arrays import Array
from covlyap.engine.base import OPERATIONS_PER_CALL, Engine, Path, Record, Replay
from covlyap.engine.inputs import parameters_at
from covlyap.errors import Chatter, Collapsed, Overrun, RunFailure, StepTooCoarse, TooStiff
from covlyap.kernel import interface as rows
from covlyap.kernel.frames import growth
from covlyap.kernel.interface import (
    EXPONENTIAL,
    STIFF,
    Failure,
    Job,
    Memory,
    RowLayout,
    keeps_matrices,
)
from covlyap.kernel.layout import unpack
from covlyap.model.arrays.equations import ArrayEquations
from covlyap.model.geometry import (
    couplings,
    divergence_error,
    dynamics_of,
    event_names,
    field,
    linear_part,
)
from covlyap.model.inputs.queries import has_white_noise

if TYPE_CHECKING:
    from covlyap.jit.compiler import Source

_SMALLEST_SHARE = 1e-25  # of the interval
_NEWTON_ACCURACY = 1e-10  # of a stiff method's fixed step
_SLOW, _HOPELESS = 8, 1e12  # times the expected steps; instructions spent on one request
_FEWEST_ATTEMPTS = 2000
_FEWEST_TRACED, _TRACED_FLOATS = 200, 400_000  # attempts in one call, and their usual room
_OVERFLOWING = 1e290
_MOMENT = 3e-11  # of a step: a little more than the time within which a surface counts as reached
_SLIDING_STEP = 20.0  # typical ones. In a longer step the pull onto the surface would be unstable
_FADING = 3.0  # e-foldings of a mode within an exponential step
_CHATTER = (
    "it chatters: it comes round ever faster, or holds the orbit on its surface, so the motion has "
    "no continuation. Smooth it, or give the resting phase equations of its own with if(...)."
)
_MERGED = (
    "a reset or the start of a slide merges neighbouring orbits. It cannot be inverted, so no "
    "tangent vector can go backward in time."
)
_CROWDED = (
    f"the resets of one instant are too many: they may replace or mix {rows.MOST_MIXED} variables, "
    "and scale about half a million. Use fewer sites."
)
_HELD_BY_NOISE = (
    "the orbit comes so slowly that one step's noise holds it on the surface, which is not "
    "supported. Write a wall as a stiff spring, such as -k*max(x - gap, 0)."
)
_SEVERAL_SLIDES = (
    "the orbit starts to slide on this switch while it slides on another that acts on the same "
    "variables. Filippov's rule does not say how it goes on. Smooth one of the two."
)


class AdaptiveEngine(Engine):
    """A replica that cannot go on raises an error. Its frame may have more columns than `count`."""

    probing, _steps_per_qr = False, 1

    @property
    def failures(self) -> Array:
        return self._clock[:, rows.FAILED].astype(int)

    @property
    def steps_by_replica(self) -> Array:
        return self._clock[:, rows.TAKEN].copy()

    @property
    def crossings(self) -> float:
        return float(self._clock[:, rows.CROSSED].sum() / self.replicas)

    @property
    def shortest_steps(self) -> Array:
        return self._clock[:, rows.SHORTEST].copy()

    def record(self, intervals: int, replay: Replay | None = None) -> Record:
        memory = self._with_logs(intervals, with_frames=True)
        before = growth.log_growth(unpack(memory.growth, self.replicas)[..., : self.count])
        record = self._record(memory, replay)
        if self.stepping.method != STIFF:
            return record
        logs = np.diff(self._logged_growth(memory), axis=1, prepend=before[:, None])
        with np.errstate(divide="ignore"):
            return record._replace(correction=logs - np.log(np.einsum("rnkk->rnk", record.r)))

    def paths(self, intervals: int, most_steps: int | None = None) -> list[Path]:
        """A jump is a step that takes no time."""
        return self._paths_of(self._traced(intervals, most_steps))

    def _paths_of(self, traces: list[Array]) -> list[Path]:
        at, paths = RowLayout.of(self.blueprint), []
        ends = unpack(self._memory.state, self.replicas)
        for steps, end, time in zip(traces, ends, self._times(), strict=True):
            values = np.concatenate([steps[:, : at.time], end[None]])
            times = np.concatenate([steps[:, at.time], [time]])
            paths.append(Path(times, values[:, :-1], values[:, -1]))
        return paths

    def steps_to_replay(self, intervals: int, backward: bool) -> Replay:
        at = RowLayout.of(self.blueprint)
        traces, visited = self._traced(intervals, None), []
        ends = unpack(self._memory.state, self.replicas)
        replay = np.zeros((self.replicas, max(map(len, traces)), at.width))
        for steps, end, own in zip(traces, ends, replay, strict=True):
            after = np.vstack([steps[1:, : at.time], end])
            if backward:
                steps, after = self._reversed(steps, after), steps[::-1, : at.time]
            own[: len(steps)] = steps
            visited.append(after[steps[:, at.lands] > 0, :-1])
        return Replay(self.layout.pack(replay), np.array(visited), backward, self.blueprint.slides)

    def choose_branches(self) -> None:
        if not (switching := self.blueprint.right_side.switching):
            return
        times, states, periods = self._times(), self.states, dynamics_of(self.model).periods
        # On a surface, take the side that the orbit was on a moment ago.
        share = _MOMENT
        if isinstance(self.blueprint.right_side, ArrayEquations):
            share += 20 * min(self.stepping.accuracy or _NEWTON_ACCURACY, rows.LONGEST_MOMENT)
        moment = share * self.stepping.dt + 4e-15 * (np.abs(times) + np.abs(self.grid.start))
        moment = moment * np.sign(self.grid.interval) * (1 if self.grid.is_past_events else -1)
        states -= periods * np.floor(
            states / np.where(periods > 0, periods, np.inf) * (1 - 1e-11) + 1e-11
        )
        nearby = states + moment[:, None] * np.nan_to_num(field(self.model, times, states))
        values = unpack(self._memory.parameters, self.replicas).copy()
        parameters = parameters_at(self.model, self.stepping, times + moment)
        fresh = switching.starting_values(
            times + moment, self._arguments(nearby), parameters, periods[periods > 0]
        )
        fresh[:, switching.counts : switching.last_times] = self.firings
        values[:, switching.first : switching.first + switching.size] = fresh
        self._memory.parameters[...] = self.layout.pack(values)
        self._memory.state[:, :-1] = self.layout.pack(states)

    def suit_modes(self, count: int) -> None:
        stepping = self.stepping
        if stepping.method != EXPONENTIAL or not (linear := linear_part(self.model)):
            return
        rate = max(np.abs(linear.decays()[[0, count - 1]]).max() * (count > 0), 1e-300)
        clock = self._memory.clock
        if stepping.accuracy:  # exact steps could be endless, and would see nothing of a wave
            longest = min(_FADING / rate, 0.5 / linear.frequency(self.states))
            clock[:, rows.LARGEST] = np.minimum(clock[:, rows.LARGEST], longest)
            clock[:, rows.PROPOSED] = np.minimum(clock[:, rows.PROPOSED], clock[:, rows.LARGEST])
        elif stepping.dt * rate > 3 * _FADING:
            raise StepTooCoarse(
                f"{self.model.name}: dt = {stepping.dt:g} is too coarse for vector {count}, whose "
                f"rate is about {rate:.3g}. Use a smaller dt or count, or leave dt out."
            )
        steps = _FADING * 2 / rate / clock[:, rows.LARGEST].max()
        self._steps_per_qr = int(
            np.clip(steps, 2, 3) if stepping.accuracy else np.clip(2 * steps, 1, 8)
        )

    def snapshot(self) -> dict[str, Array]:
        return super().snapshot() | {"slides": np.array(self.blueprint.slides)}

    def restore(self, snapshot: dict[str, Array]) -> None:
        super().restore(snapshot)
        self._allow_slides(bool(snapshot["slides"]))

    def source(self) -> "Source":
        from covlyap.kernel.loops.adaptive import adaptive_loop

        return adaptive_loop(self.blueprint)

    @property
    def _clock(self) -> Array:
        return unpack(self._memory.clock, self.replicas)

    def _arguments(self, states: Array) -> Array:
        """Of the right-hand side."""
        return states

    def _has_provided(self) -> bool:
        """Whether the loop stopped for something, and can now go on."""
        failed = self._memory.clock[:, rows.FAILED]
        if not np.count_nonzero(wanting := failed == Failure.NEEDS_MORE.value):
            return False
        failed[wanting] = Failure.NONE
        self._provide()
        return True

    def _provide(self) -> None:
        """What the loop has stopped for."""
        self._allow_slides()

    def _allow_slides(self, slides: bool = True) -> None:
        if slides and not self.blueprint.slides:
            self.blueprint, clock = replace(self.blueprint, slides=True), self._memory.clock
            for row in (rows.LARGEST, rows.PROPOSED):
                clock[:, row] = np.minimum(clock[:, row], _SLIDING_STEP * clock[:, rows.TYPICAL])
            if isinstance(right_side := self.blueprint.right_side, ArrayEquations):
                sliding = right_side.between_switches(True)
                (self._memory.parameters[:, sliding.parameter_count],) = sliding.addresses
            self._load()

    def _reversed(self, steps: Array, after: Array) -> Array:
        """A stiff step cannot be taken backward, but it can be undone, as a jump must be."""
        at, back = RowLayout.of(self.blueprint), steps.copy()
        jumps, has_matrices = steps[:, at.jumps] > 0, keeps_matrices(self.blueprint.right_side)
        is_turned = (has_matrices | ~jumps) & (self.stepping.method != STIFF)
        back[is_turned, : at.time] = after[is_turned]
        back[:, at.time] = steps[:, at.time] + steps[:, at.size]
        back[:, at.size] = -steps[:, at.size]
        back[:, at.lands] = np.append(1.0, steps[:-1, at.lands])
        if has_matrices and jumps.any():
            scales = self._units / self._units.T
            matrices = steps[jumps, at.matrix :].reshape(-1, *scales.shape) * scales
            sizes = np.linalg.svd(matrices, compute_uv=False)
            is_singular = sizes[:, -1] < 1e-13 * np.maximum(sizes[:, 0], 1)
            is_singular &= np.abs(np.linalg.eigvals(matrices)).min(axis=1) < 1e-4  # not a graze
            for time in steps[jumps, at.time][is_singular]:
                raise RunFailure(f"{self.model.name}: at t = {time:.6g} {_MERGED}")
            back[jumps, at.matrix :] = (np.linalg.inv(matrices) / scales).reshape(jumps.sum(), -1)
        return back[::-1]

    def _times(self) -> Array:
        start, interval, done, elapsed = self._clock[:, : rows.ELAPSED + 1].T
        return start + (done * interval + np.sign(interval) * elapsed)

    def _new_clock(self) -> Array:
        grid, stepping = self.grid, self.stepping
        clock, length = np.zeros((rows.CLOCK_ROWS, self.replicas)), np.abs(grid.interval)
        if stepping.accuracy:
            step = np.minimum(stepping.dt, length)
            smallest, largest = _SMALLEST_SHARE * length, length
        else:
            step = smallest = largest = length / np.ceil(length / stepping.dt * (1 - 1e-9))
        for row, value in {
            rows.START: grid.start,
            rows.INTERVAL: grid.interval,
            rows.DONE: grid.done,
            rows.PROPOSED: step,
            rows.IDEAL: step,
            rows.SMALLEST: smallest,
            rows.LARGEST: largest,
            rows.ACCURACY: stepping.accuracy or _NEWTON_ACCURACY,
            rows.BOOST: 1.0,
            rows.TYPICAL: stepping.dt,
            rows.AIM: np.inf,
            rows.COOLING: -1.0,
        }.items():
            clock[row] = value
        return clock.T

    def _forget_growth(self) -> None:
        super()._forget_growth()
        self._memory.clock[:, rows.SHORTEST] = self._memory.clock[:, rows.LARGEST]

    def _job(self, intervals: int) -> Job:
        steps_per_qr = self._steps_per_qr
        if self.stepping.method not in (STIFF, EXPONENTIAL):
            # Contracting directions fade within the frame, and so does their weight in the error.
            safe = 3 * (1e-8 / (self.stepping.accuracy or 1)) ** (1 / 8)
            steps_per_qr = round(max(safe, min(self.count / 6, 6), 1))
        return super()._job(intervals)._replace(probing=self.probing, steps_per_qr=steps_per_qr)

    def _run(self, job: Job, memory: Memory, replay: Replay | None) -> None:
        if replay is None:
            for attempts in self._portions(job):
                self._call(job._replace(steps=attempts), memory)
            return
        length = replay.rows.shape[1]
        self._allow_slides(replay.slides)
        job = job._replace(steps=length, replayed=length, inverse=replay.inverse)
        self._call(job, memory._replace(replay=replay.rows))
        self._require_progress(self._clock[:, rows.FAILED] > 0)
        self.done = job.last

    def _traced(self, intervals: int, most_steps: int | None) -> list[Array]:
        """Each replica's steps, with the columns of a replay."""
        job, at, parts = self._job(intervals), RowLayout.of(self.blueprint), []
        room = max(_FEWEST_TRACED, _TRACED_FLOATS // (self.replicas * at.width))

        def pieces() -> Iterator[int]:
            clock = self._memory.clock
            for portion in self._portions(job, most_steps, is_traced=True):
                for first in range(0, portion, room):
                    yield min(room, portion - first)
                    if np.all((clock[:, rows.DONE] >= job.last) | (clock[:, rows.FAILED] > 0)):
                        break

        for attempts in pieces():
            trace = self.layout.allocate(self.replicas, attempts, at.width)
            trace[:, :, at.size] = trace[:, :, at.jumps] = 0
            self._call(job._replace(steps=attempts, traced=1), self._memory._replace(trace=trace))
            turns = unpack(trace, self.replicas)
            is_kept = (turns[..., at.size] != 0) | (turns[..., at.jumps] > 0)
            parts.append([own[kept] for own, kept in zip(turns, is_kept, strict=True)])
        return [np.concatenate(own) for own in zip(*parts, strict=True)]

    def _portions(
        self, job: Job, most: int | None = None, is_traced: bool = False
    ) -> Iterator[int]:
        """Numbers of attempts, until the job is done. Between them the progress is checked."""
        clock, cost = self._memory.clock, self._cost_of_a_step
        expected = (job.last - job.first) * (1 + self._length / self.stepping.dt)
        largest = max(OPERATIONS_PER_CALL * 4 / cost, _FEWEST_ATTEMPTS)
        largest = min(largest, max(self.most_steps / 4, 200))
        slow, spent = _SLOW * expected + _FEWEST_ATTEMPTS, 0
        usual = int(min(1.5 * expected + 200 if is_traced else slow, most or largest))
        while portion := min(usual, most - spent) if most else usual:
            before = clock.copy(), self._memory.state.copy()
            yield portion
            if self._has_provided():
                continue
            if self.most_steps < np.inf and self.steps > self.most_steps:
                raise Overrun(float(self._times().min()))
            if not np.count_nonzero(clock[:, rows.DONE] < job.last):
                self.done = job.last
                return
            is_open, spent = self._clock[:, rows.DONE] < job.last, spent + portion
            self._require_progress(is_open & self._is_stuck(*before, portion))
            if spent >= slow and not most:
                self._crawling(int(np.argmax(is_open)), spent * cost, spent / expected)
                slow *= 4

    def _is_stuck(self, old_clock: Array, old_state: Array, attempts: int) -> Array:
        """(replicas): failed, overflowing, or held at the edge of a function's domain."""
        clock, state = self._memory.clock, self._memory.state
        within, intervals = (clock[:, row] - old_clock[:, row] for row in (rows.ELAPSED, rows.DONE))
        elapsed = within + intervals * self._length
        is_still = (elapsed < 1e-12 * self._length) & (attempts >= 200)
        if np.count_nonzero(is_still):
            is_still &= ~(np.abs(state - old_state) > 1e-9 * np.abs(old_state)).any(axis=1)
        is_lost = (clock[:, rows.FAILED] > 0) | (np.abs(state[:, :-1]).max(axis=1) > _OVERFLOWING)
        return unpack(is_still | is_lost, self.replicas)

    def _crawling(self, replica: int, work: float, slowdown: float) -> None:
        time = float(self._times()[replica])
        if self.stepping.when_slow:
            self.stepping.when_slow(time, self.states[replica])
        if work > _HOPELESS / 30 and slowdown > 1000:
            raise TooStiff(
                f"{self.model.name}: near t = {time:.6g} the steps have shrunk to "
                f"{self._clock[replica, rows.PROPOSED]:.1g}, and the run would not end. The orbit "
                "may diverge, or be too stiff for this method. Check the equations, or ask for "
                "less time."
            )

    def _require_progress(self, is_stuck: Array) -> None:
        if is_stuck.any():
            raise self._failure(int(np.argmax(is_stuck)))

    def _failure(self, replica: int) -> RunFailure:
        model, time, state = self.model, float(self._times()[replica]), self.states[[replica]]
        cause, culprit = self._clock[replica, [rows.FAILED, rows.CULPRIT]]
        if cause == Failure.NONE and self._clock[replica, rows.BURST] > 1:  # held on a surface
            cause = Failure.CHATTER
        if cause >= Failure.MERGED:
            what = _MERGED if cause == Failure.MERGED else _CROWDED
            return RunFailure(f"{model.name}: at t = {time:.6g} {what}")
        if cause >= Failure.CHATTER and (switching := self.blueprint.right_side.switching):
            place = switching.place_of(int(culprit))
            what = _CHATTER if cause == Failure.CHATTER else _SEVERAL_SLIDES
            if what is _CHATTER and has_white_noise(model) and event_names(model):
                what = _HELD_BY_NOISE
            return Chatter(f"{model.name}, {place}: at t = {time:.6g} {what}")
        if self.stepping.method == STIFF and not self.frames.any(axis=1).all():
            return Collapsed(
                f"{model.name}: at t = {time:.6g} a reset or a slide loses a direction, which the "
                "stiff method cannot follow. Give the method rk8."
            )
        is_defined = np.all(np.abs(field(model, time, state)) < 1e100)
        if self.count and is_defined and not np.isfinite(couplings(model, time, state)).all():
            return Collapsed(
                f"{model.name}: the Jacobian is infinite or undefined on the orbit at "
                f"t = {time:.6g}. Start elsewhere, or smooth the equations."
            )
        return divergence_error(model, time, self.stepping.accuracy is None)
