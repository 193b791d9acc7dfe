"""A short run that learns a model's scales, and whether it is stiff.

It depends on none of the settings that it helps to choose. So giving those back repeats a run.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from covlyap.arrays import Array, all_finite, finite_or_zero, largest_sizes, quantile
from covlyap.engine.base import Grid, Parallelism, Path, Record
from covlyap.engine.start import start_engine
from covlyap.engine.stepping import Stepping, step_cost
from covlyap.errors import Diverged, RunFailure
from covlyap.integration.settings import Request, usual_method
from covlyap.integration.starts import first_frames
from covlyap.integration.step_error import Starts, measure_step
from covlyap.integration.units import balanced_units, mean_coupling, own_rates, sized
from covlyap.jit.blas import orthonormal
from covlyap.kernel.interface import COLLOCATION, EXPONENTIAL, STIFF
from covlyap.kernel.methods.ring import rough_start
from covlyap.model import geometry
from covlyap.model.history import history_of, longest_delay
from covlyap.model.model import Model

PILOT_ACCURACY = 1e-8
TURN_PER_STEP = 0.4  # radians, roughly, at that accuracy
_SPREAD = math.log(1e5)  # how far the lengths of the vectors may part in one interval
_WORST_SPREAD = math.log(1e9)
_STEPS_PER_INTERVAL, _MOST_FIXED_STEPS_PER_INTERVAL = 48, 200
_MOST_ATTEMPTS, _FEWEST_ATTEMPTS, _BUDGET = 1024, 48, 3e7
_MOST_FLOATS = 2_000_000  # in a stage's path
_ATTEMPTS_TO_CHATTER = 50_000
_SETTLING_TURN, _SETTLING_DECAYS = 400.0, 100.0  # radians, or e-foldings, for a transient
_MOST_STAGES, _SHARE_OF_RUN = 16, 1e-3
_SURVEY_POINTS = 240
_SIGN_OF_CHAOS = 2.0  # the logarithm of the leading vector's growth
_MOST_GROWTH = 1e10  # of the step within a stage
_OUTGROWN = 100.0
_STILL = 1e-7  # of the state's size
_STEPS_PER_CROSSING, _CROWDED_SETTLING = 10, 0.25  # of a site alone; of its settling time
_MILD_UNITS = 1e3  # within this ratio, fixed steps keep the user's units
_SLUGGISH = 0.02  # of its size: a state that moves less in a step is not what limits the step
_WORTH_A_TRIAL = 3e9  # instructions
_STEPS_OF_A_TRIAL = 200
_LARGEST_STIFF = 1000  # without a band


class Pilot(NamedTuple):
    method: str
    step: float  # the mean
    shortest: float
    units: Array | None
    interval: float  # the longest that is safe
    rate: float  # at which state and frame turn
    settling_time: float
    is_contracting: bool = True
    looks_chaotic: bool = False
    stiffness: float = 1.0  # the Jacobian's fastest rate over its slowest
    crowding: float = 1.0  # by how much the surfaces of other sites shorten the step

    def with_step_below(self, longest: float) -> "Pilot":
        """Where nothing happens the steps are huge, and say nothing about the model's pace."""
        step = min(self.step, longest)
        settling_time = min(
            self.settling_time, _SETTLING_TURN / TURN_PER_STEP * step * self.crowding
        )
        return self._replace(
            step=step, shortest=min(self.shortest, step), settling_time=settling_time
        )


class _Stage(NamedTuple):
    path: Path
    frame: Array  # as the last step left it
    rates: Array  # the exponents along it
    crowding: float = 1.0
    slides: bool = False

    @property
    def duration(self) -> float:
        return float(self.path.times.item(-1) - self.path.times.item(0))

    @property
    def step(self) -> float:
        return self.duration / max(1, len(self.path.times) - 1)


def usual_accuracy(method: str, of_high_order: float = PILOT_ACCURACY) -> float:
    """At the exponential method's order, 4, eight digits would take four times the steps."""
    return min(1e3 * of_high_order, 1e-4) if method == EXPONENTIAL else of_high_order


def pilot_run(
    model: Model,
    request: Request,
    start: float = 0.0,
    workload: float = 0.0,
    patience: float = math.inf,
    threads: int = 1,
) -> Pilot:
    """It ends with the request's time, if not before. `workload` is the time to be integrated.

    The stiff method is not tried if a few hundred of its steps exceed `patience`, in instructions.
    """
    origin = Path(np.array([start]), model.initial[None], np.zeros(1))
    speeds = _defined_speeds(model, start)
    coupling = mean_coupling(model, origin.times, origin.states)
    fastest = 1.0 if model.kind == "map" else _first_rate(model, coupling, speeds, request.time)
    units = balanced_units(model, coupling, origin.states, fastest / 100)
    if request.dt:
        return _with_fixed_steps(
            model, request, Stepping(str(request.method), request.dt, None, units)
        )
    method = usual_method(model) if request.method in (None, EXPONENTIAL, COLLOCATION) else "rk8"
    first = Stepping(method, 0.1 / fastest, usual_accuracy(method), units)
    stages = _Stages(model, request, start + (request.time or 1e24 / fastest), workload, threads)
    frame = first_frames(model, 1, request.count, request.seed)
    stage, stepping = stages.settle(first, _Stage(origin, frame, np.zeros(1)))
    pilot = _summary(stepping, stage)
    is_sluggish = stages.is_sluggish(stage, stepping.units)
    is_growing = stage.rates.max() * stage.duration > _SIGN_OF_CHAOS
    pilot = pilot._replace(
        looks_chaotic=is_growing and not (is_sluggish or geometry.is_linear(model))
    )
    is_sluggish = is_sluggish and method == "rk8"
    is_feasible = is_sluggish and (model.dimension <= _LARGEST_STIFF or geometry.band(model))
    if request.method != STIFF and not is_feasible:
        return pilot
    fast, slow = _extreme_rates(model, stage)
    pilot = pilot._replace(stiffness=fast / slow)
    explicit_cost = step_cost(model, "rk8", request.count) / pilot.step
    workload = max(workload, request.time or _SETTLING_DECAYS / slow)
    trial = _STEPS_OF_A_TRIAL * step_cost(model, STIFF, request.count)
    is_worth_it = explicit_cost * workload >= max(_WORTH_A_TRIAL, trial) and trial < patience
    if request.method != STIFF and (request.method or not is_worth_it):
        return pilot
    horizon = stage.path.times[-1] + max(request.time or 1e4 / slow, workload)
    try:
        stage, stepping = replace(stages, end=horizon, workload=workload).settle(
            replace(stepping, method=STIFF), stage
        )
    except RunFailure:
        if request.method:
            raise
        return pilot
    is_cheaper = step_cost(model, STIFF, request.count) / stage.step < explicit_cost / 2
    if not (request.method or is_cheaper):
        return pilot
    pilot = _summary(stepping, stage)  # whose steps are huge if the state is at rest
    slow = _extreme_rates(model, stage)[1]
    return pilot._replace(settling_time=min(pilot.settling_time, _SETTLING_DECAYS / slow))


def _first_rate(model: Model, coupling: Array, speeds: Array, time: float | None) -> float:
    """That of the Jacobian, unless a saturated term makes it far slower than the state moves."""
    sizes = np.abs(model.initial)
    speeds = speeds / np.where(sizes > 0, sizes, 1)
    spans = [span for span in (time, longest_delay(model)) if span]
    rate = max(own_rates(coupling).max(), min(1e-3 * speeds.max(), 1), *(1 / x for x in spans))
    return float(rate) if rate > 1e-30 else 1.0


def surveyed_units(model: Model, request: Request, pilot: Pilot) -> Array:
    """Units for the largest values that the state takes in the whole run."""
    time = request.time or 10 * pilot.settling_time
    duration = time + (
        max(time / 10, pilot.settling_time) if request.transient is None else request.transient
    )
    sizes: list[float] = []

    def when_slow(now: float, state: Array) -> None:
        """It runs away if, with the steps already crawling, it grows a thousandfold in one go."""
        size = float(np.abs(state / pilot.units).max())
        sizes[:] = [*sizes, size] if sizes and size > 0.9 * sizes[-1] else [size]
        if len(sizes) > 5 and size > max(1e3 * sizes[0], _OUTGROWN**3):
            raise geometry.divergence_error(model, now, step_was_given=False)

    stepping = Stepping(
        pilot.method, pilot.step, usual_accuracy(pilot.method), pilot.units, when_slow
    )
    engine = start_engine(model, stepping, Grid(duration / _SURVEY_POINTS), model.initial[None])
    states = np.concatenate([engine.sample(1, 1).states[0] for _ in range(_SURVEY_POINTS)])
    coupling = mean_coupling(model, np.arange(1, 1 + len(states)) * engine.grid.interval, states)
    return balanced_units(model, coupling, engine.take_growth().extent[0], 0.02 / pilot.step)


@dataclass(frozen=True)
class _Stages:
    model: Model
    request: Request
    end: float
    workload: float
    threads: int

    def settle(self, stepping: Stepping, stage: _Stage) -> tuple[_Stage, Stepping]:
        """Go on from `stage` until the step has stopped growing, with units that suit the orbit."""
        model, cost = self.model, step_cost(self.model, stepping.method, self.request.count)
        budget = _BUDGET * (10 if stepping.method == STIFF else 1)
        attempts = int(min(max(budget / cost, _FEWEST_ATTEMPTS), _MOST_ATTEMPTS))
        if history := history_of(model):  # a few delays
            room = _MOST_FLOATS // model.dimension
            attempts = min(attempts, min(10 * history.pieces, room) + _FEWEST_ATTEMPTS)
        blow_ups = 0
        for number in range(_MOST_STAGES):
            before, stage = (
                stage,
                self._stage(stepping, stage, attempts if number else attempts // 3),
            )
            times, states, _ = stage.path
            if geometry.switches(model) and stage.step < before.step / 100:
                self._stage(stepping, stage, _ATTEMPTS_TO_CHATTER)  # which raises, if it is that
            if not stage.step:  # the steps have become too short to move the clock
                raise geometry.divergence_error(model, times[-1], step_was_given=False)
            units = stepping.units
            if not geometry.is_forced(model) and (moving := _before_sticking(stage, units)):
                return moving, replace(stepping, dt=moving.step)
            is_outgrown = units is None or (largest_sizes(states) / units).max() > _OUTGROWN
            blow_ups = blow_ups + 1 if is_outgrown and stage.step < before.step / 30 else 0
            if blow_ups > 2:  # it grows ever faster, so its steps say nothing of a pace
                raise geometry.divergence_error(model, times[-1], step_was_given=False)
            if is_outgrown or number == 0 or stage.step > 8 * before.step:
                coupling = mean_coupling(model, times, states)
                units = balanced_units(model, coupling, states, 0.02 / stage.step)
            assert units is not None
            stepping = replace(
                stepping, dt=stage.step, units=sized(units, states[len(times) // 2 :])
            )
            if self.end - times[-1] <= 1e-9 * (self.end - times[0]):
                return max(stage, before, key=lambda each: each.step), stepping
            if history and times[0] < rough_start(history):  # whose steps say nothing of the pace
                continue
            # A long run can afford to see whether the start's ringing hides a slow motion.
            is_cheap = attempts < _SHARE_OF_RUN * self.workload / stage.step
            if number and stage.step < 2 * before.step and not (is_outgrown and number < 4):
                if not is_cheap or (stepping.method != STIFF and self.is_sluggish(stage, units)):
                    break
                attempts = min(2 * attempts, _MOST_ATTEMPTS * _MOST_STAGES)
                if stepping.method == STIFF and attempts * cost > _WORTH_A_TRIAL / 4:
                    break
        return stage, stepping

    def is_sluggish(self, stage: _Stage, units: Array | None) -> bool:
        """Whether a typical step hardly moves even the liveliest variable."""
        model, states = self.model, stage.path.states
        changes = np.abs(geometry.separation(model, states[1:], states[:-1]))
        changes, sizes = (
            geometry.largest_in_blocks(model, x)
            for x in (changes, geometry.sizes(model, states, units))
        )
        shares = largest_sizes(changes / sizes, axis=1)
        return bool(stage.crowding * shares.sum() < _SLUGGISH * len(shares))

    def _stage(self, stepping: Stepping, before: _Stage, attempts: int) -> _Stage:
        start = before.path.times[-1]
        grid = Grid(min(self.end - start, _MOST_GROWTH * stepping.dt), start)
        frame = orthonormal(before.frame) if len(before.path.times) > 1 else before.frame
        ends = before.path.states[-1:], frame
        engine = start_engine(self.model, stepping, grid, *ends, Parallelism(threads=self.threads))
        path = engine.path(1, attempts)
        if len(path.times) == 1:  # every attempt failed, so the step is far shorter than we thought
            return self._stage(
                replace(stepping, dt=stepping.dt * 0.2**attempts), before, 4 * attempts
            )
        rates = engine.take_growth().logs[0] / max(path.times[-1] - start, 1e-300)
        crowding = (
            engine.crossings / len(path.times) * geometry.sites(self.model) / _STEPS_PER_CROSSING
        )
        return _Stage(
            path, engine.frames, finite_or_zero(rates), max(crowding, 1.0), engine.blueprint.slides
        )


def _before_sticking(stage: _Stage, units: Array | None) -> _Stage | None:
    """Its first part, if friction then holds all for good. The steps of that rest are endless."""
    if not stage.slides or units is None:
        return None
    times, states = stage.path.times, stage.path.states / units
    is_away = np.abs(states - states[-1]).max(axis=1) > _STILL * np.abs(states).max()
    end = max(np.flatnonzero(is_away).max(initial=0), np.searchsorted(times, times[0], "right")) + 2
    if end >= len(times) or np.ptp(times[:end]) > np.ptp(times) / 4:
        return None
    return stage._replace(path=Path(*(part[:end] for part in stage.path)))


def _summary(stepping: Stepping, stage: _Stage) -> Pilot:
    times, _, volume = stage.path
    interval = _STEPS_PER_INTERVAL * stage.step
    if stage.crowding > 1:  # its steps are of a low order, and cheap beside a QR
        interval *= 4 * stage.crowding
    if stepping.method != STIFF:  # fixed steps of the same run must not collapse the frame either
        lowest, highest = stage.rates.min(), stage.rates.max()
        spread = max(highest - lowest, max(highest, -lowest) / 10, 1e-300)
        interval = min(interval, _SPREAD / spread)
        change = np.abs(np.interp(times + interval, times, volume) - volume).max()
        share = min(1.0, spread * stage.duration / (abs(volume[-1]) + 1e-300))
        interval = max(interval / max(1.0, share * change / _WORST_SPREAD), 2 * stage.step)
    steps = (times[1:] - times[:-1])[len(times) // 8 : -2]
    steps = steps[steps > stage.step / 100]  # not those that end on a surface close by
    shortest = float(quantile(steps, 0.02)) if len(steps) else stage.step
    return Pilot(
        method=stepping.method,
        step=stage.step,
        shortest=min(shortest, stage.step),
        units=stepping.units,
        interval=interval,
        rate=TURN_PER_STEP / stage.step / stage.crowding,
        settling_time=_SETTLING_TURN
        / TURN_PER_STEP
        * stage.step
        * max(1, _CROWDED_SETTLING * stage.crowding),
        crowding=stage.crowding,
        is_contracting=bool(volume[-1] < -max(10.0, 0.6 * (volume.max() - volume.min()))),
    )


def _extreme_rates(model: Model, stage: _Stage) -> tuple[float, float]:
    """The fastest of the Jacobian, and the slowest that is not zero."""
    at = stage.path.times[-1], stage.path.states[-1:]
    if model.dimension <= _LARGEST_STIFF:
        jacobian = geometry.jacobians(model, *at)[0]
        rates = np.abs(np.linalg.eigvals(np.nan_to_num(jacobian, posinf=0, neginf=0)))
    else:  # from the frame, the couplings, and how fast the state moves
        speeds = np.abs([geometry.field(model, *at), at[1]])
        speed, size = geometry.largest_in_blocks(model, speeds)[:, 0]
        couplings = own_rates(geometry.couplings(model, *at)[0])
        rates = np.abs([*stage.rates, *couplings, *speed / np.maximum(size, 1e-300)])
    fast = max(float(rates.max()), 1e-6 / stage.step)
    return fast, float(rates[rates > 1e-14 * fast].min(initial=fast))


def _with_fixed_steps(model: Model, request: Request, stepping: Stepping) -> Pilot:
    dt, frame = stepping.dt, first_frames(model, 1, request.count, request.seed)
    cost = step_cost(model, stepping.method, request.count)
    wanted = min((request.time or math.inf) / dt, _BUDGET / cost, 3 * _MOST_ATTEMPTS)
    steps = int(max(wanted, 2 if request.time else _FEWEST_ATTEMPTS))

    def follow(stepping: Stepping, steps: int) -> Record:
        record = start_engine(model, stepping, Grid(dt), model.initial[None], frame).record(steps)
        if not (is_finite := np.isfinite(record.states[0]).all(axis=1)).all():
            raise geometry.divergence_error(model, np.argmin(is_finite) * dt, step_was_given=True)
        return record

    states = np.vstack([model.initial, *follow(stepping, max(2, steps // 12)).states])
    times = dt * np.arange(len(states))
    slowest = 1.0 if model.kind == "map" else 1 / times[-1]
    units = balanced_units(model, mean_coupling(model, times, states), states, slowest)
    is_mild = units.max() <= _MILD_UNITS * units.min() and not stepping.is_controlled(model)
    stepping = replace(stepping, units=None if is_mild else units)
    if None not in (request.interval, request.time, request.transient):
        return Pilot(stepping.method, dt, dt, stepping.units, math.inf, math.nan, math.nan)

    record = follow(stepping, steps)
    logs = np.log(np.maximum(np.nan_to_num(np.einsum("nkk->nk", record.r[0])), 1e-30))
    rates = np.array([part.mean(axis=0) for part in np.array_split(logs, 1 + steps // 64)]) / dt
    spread = max(np.ptp(rates, axis=1).max(), np.abs(rates).max() / 10, 1e-300)
    interval = _MOST_FIXED_STEPS_PER_INTERVAL * dt
    if stepping.method != STIFF:
        interval = min(interval, 0.8 * _SPREAD / spread)
    rows = np.arange(0, steps, 1 + steps // 8)
    starts = Starts((rows + 1) * dt, record.states[0, rows], record.frames[0, rows])
    rate = measure_step(model, stepping, starts, 4).rate
    rate = max(rate if math.isfinite(rate) else 1 / dt, 1 / (steps * dt))
    return Pilot(stepping.method, dt, dt, stepping.units, interval, rate, _SETTLING_TURN / rate)


def _defined_speeds(model: Model, time: float) -> Array:
    """Of the variables at the start."""
    speeds = np.abs(geometry.field(model, time, model.initial[None])[0])
    if not all_finite(speeds):
        raise Diverged(
            f"{model.name}: the equation for {model.variables[np.argmin(np.isfinite(speeds))]} "
            "diverges or is undefined at the initial state. Check the parameters, or start "
            "elsewhere."
        )
    return speeds
