"""Turn a request and a pilot run into settings."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from covlyap.analysis.averages import BATCHES
from covlyap.arrays import Array, require_memory
from covlyap.engine.stepping import Stepping, step_cost
from covlyap.errors import (
    CovlyapError,
    Diverged,
    RunFailure,
    TooStiff,
)
from covlyap.integration.delays import Resolution, resolved
from covlyap.integration.lead_in import LeadIn, lead_in
from covlyap.integration.monitor import Monitor, require_within_units
from covlyap.integration.noise_step import noise_step, require_usable
from covlyap.integration.pilot import (
    PILOT_ACCURACY,
    TURN_PER_STEP,
    Pilot,
    pilot_run,
    surveyed_units,
    usual_accuracy,
)
from covlyap.integration.records import fitted_transient, within_record
from covlyap.integration.rounding import covered
from covlyap.integration.rounding import round_down as round_down
from covlyap.integration.rounding import round_up as round_up
from covlyap.integration.settings import CountRule, Request, Settings, units_covering, usual_method
from covlyap.kernel.interface import EXPONENTIAL, STIFF
from covlyap.model import geometry
from covlyap.model.history import history_of, is_delayed, longest_delay
from covlyap.model.inputs.queries import has_white_noise, is_response, weak_order
from covlyap.model.model import Model
from covlyap.model.stimulus import autonomous_since

Steps = TypeVar("Steps", float, Array)

_MOST_STEPS, _MOST_STIFF_STEPS, _STIFF = 1e11, 5e7, 1e3
_RETRIES, _SETTLING_DELAYS = 8, 30
_HALVINGS, _OVERRUN = 3, 5
_VAST_GROWTH = 1e20
_LOOSEST, _FINEST = 1e-6, 1e-13


@dataclass(frozen=True)
class Purpose:
    """What a command expects of the settings that it leaves open."""

    accuracy: float = PILOT_ACCURACY
    effort: float = 1.0  # how often the time is gone through
    free_instructions: float = 2e7  # a transient may cost these, however short the time
    is_window: bool = False  # the time may be a small part of all that is integrated
    averages: bool = False
    tolerance: float | None = None  # for the error bars
    shared_step: float | None = None  # with white noise, unless this run needs a finer one
    patience: float = math.inf  # instructions, for a run that is far slower than planned
    threads: int = 1  # for the pilot run


AVERAGING = Purpose(averages=True)


@dataclass(frozen=True)
class Remedies:
    """What earlier attempts at a run have shown. It is all that a checkpoint needs of them."""

    shortenings: int = 0  # of the interval, each to a quarter
    refinements: int = 0  # of the accuracy, each to a thousandth; or halvings of a step with noise
    count: int = 0  # of exponents, if it is not the request's
    is_cut: bool = False  # the next exponent cannot be had
    is_stiff: bool = False
    is_surveyed: bool = False  # a variable outgrows the pilot run's units
    overflows: bool = False  # the solution of a linear model, which the tangent flow can do without

    @property
    def number(self) -> int:
        """0 for none, and another for each combination."""
        return sum(value << 10 * i for i, value in enumerate(astuple(self)))


class StartOver(Exception):
    """With other remedies."""

    def __init__(self, remedies: Remedies) -> None:
        self.remedies = remedies


@dataclass(frozen=True)
class Plan:
    model: Model  # the one that runs
    request: Request
    pilot: Pilot
    purpose: Purpose
    remedies: Remedies
    lead_in: LeadIn | None = None

    @classmethod
    def of(
        cls,
        model: Model,
        request: Request,
        purpose: Purpose = Purpose(),
        remedies: Remedies = Remedies(),
    ) -> Plan:
        if remedies.count:
            rule = CountRule.ALL_CARRIED if remedies.is_cut else request.count_rule
            request = replace(request, count=remedies.count, count_rule=rule)
        _require_room(model, request, purpose)
        request = within_record(model, request, purpose.is_window)
        seen = Resolution(model)
        if is_delayed(model) and not history_of(model):
            count = request.count + purpose.is_window  # vectors look at the next one too
            accuracy = request.accuracy or purpose.accuracy
            seen = resolved(model, count, accuracy, request.dt, purpose.averages)
            model = seen.model
            request = request if is_delayed(model) else _without_delays(model, request)
        model = geometry.homogeneous(model) if remedies.overflows else model
        asked = replace(request, method=STIFF) if remedies.is_stiff else request
        if is_response(model):  # which the stiff method cannot serve
            asked = replace(asked, method=asked.method or usual_method(model))
        if has_white_noise(model):
            asked = _with_noise_step(model, asked, purpose, remedies)
        workload = purpose.effort * (request.time or 0)
        lead = lead_in(model, asked, purpose.averages)
        start, moved = (lead.time, model.replace(initial=lead.state)) if lead else (0.0, model)
        pilot = None
        if purpose.is_window and not asked.dt:
            with suppress(RunFailure):  # which may lie beyond the end of the run
                pilot = pilot_run(moved, replace(asked, time=None), start, workload)
        pilot = pilot or pilot_run(moved, asked, start, workload, purpose.patience, purpose.threads)
        if request.time and not (asked.dt or purpose.is_window):
            pilot = pilot.with_step_below(request.time / BATCHES)
        if history_of(model):
            pilot = _with_delays(pilot, seen, longest_delay(model), asked)
        if remedies.is_surveyed:
            pilot = pilot._replace(units=surveyed_units(model, request, pilot))
        return cls(model, request, pilot, purpose, remedies, lead)

    @property
    def dt(self) -> float | None:
        """Of fixed steps. With white noise they are fixed even if none was asked for."""
        return self.pilot.step if has_white_noise(self.model) else self.request.dt

    @cached_property
    def stepping(self) -> Stepping:
        request, pilot = self.request, self.pilot
        method = request.method or pilot.method
        if self.dt:
            return Stepping(method, self.dt, None, pilot.units, seed=request.seed)
        accuracy = request.accuracy or self._default_accuracy()
        return Stepping(
            method,
            pilot.step * _step_ratio(method, accuracy),
            accuracy,
            pilot.units,
            self._when_slow,
        )

    @cached_property
    def settings(self) -> Settings:
        """For adaptive steps, `dt` is the pilot run's estimate of a fixed step that would do."""
        request, stepping = self.request, self.stepping
        interval = request.interval or self._interval()
        transient = request.transient
        if transient is None:
            transient = max(
                min(round_up(self.pilot.settling_time), self.longest_transient), self.time / 10
            )
            if transient < 4 * (end := self._stimulus_to_pass()):
                transient += end
        time = covered(self.time, interval)
        transient = fitted_transient(self.model, transient, time, interval, self.purpose.is_window)
        self._require_affordable(self.time + transient - self.skipped(transient))
        step = self.pilot.shortest * stepping.dt / self.pilot.step
        names = ["dt"] * (stepping.accuracy is None) + ["interval", "time", "transient"]
        names = ["method", "accuracy"] * (stepping.accuracy is not None) + names
        return Settings(
            method=stepping.method,
            dt=self.dt or interval / units_covering(interval, step),
            interval=interval,
            time=time,
            transient=transient,
            count=request.count,
            replicas=request.replicas,
            seed=request.seed,
            chosen=tuple(name for name in names if getattr(request, name) is None)
            + ("count",) * (request.count_rule in (CountRule.CHOSEN, CountRule.ALL_CARRIED)),
            adaptive=stepping.accuracy is not None,
            accuracy=stepping.accuracy,
        )

    @property
    def time(self) -> float:
        return self.request.time or round_up(10 * self.pilot.settling_time, self.dt)

    @property
    def longest_transient(self) -> float:
        """One that is ours to choose costs no more than the run itself, or next to nothing."""
        cost = step_cost(self.model, self.stepping.method, self.request.count)
        return max(self.time, round_down(self.purpose.free_instructions / cost * self.stepping.dt))

    def skipped(self, transient: float) -> float:
        """The part of a transient that the lead-in has already covered."""
        return self.lead_in.time if self.lead_in and self.lead_in.time <= transient else 0.0

    def most_steps(self) -> float:
        cost = step_cost(self.model, self.stepping.method, self.request.count)
        planned = (self.time + (self.request.transient or 0)) / self.stepping.dt
        return max(self.purpose.patience / cost, _OVERRUN * planned)

    def turning_rate(self, step_rate: Steps) -> Steps:
        """Radians in unit time, from the steps in it, as if at the pilot run's accuracy."""
        return step_rate * (
            TURN_PER_STEP * self.stepping.dt / self.pilot.step / self.pilot.crowding
        )

    def monitor(self) -> Monitor:
        remedies = self.may_shorten_interval, not self.remedies.is_surveyed
        return Monitor(self.model, self.settings, self.stepping, *remedies)

    @property
    def may_shorten_interval(self) -> bool:
        return self.request.interval is None and self.remedies.shortenings < _RETRIES

    @property
    def may_halve_step(self) -> bool:
        is_ours = has_white_noise(self.model) and not self.request.dt
        return is_ours and self.remedies.refinements < _HALVINGS

    @property
    def may_tighten_accuracy(self) -> bool:
        if has_white_noise(self.model):  # where a low order gains too little
            is_worth_it = self.purpose.tolerance or weak_order(self.model) > 1
            return self.may_halve_step and bool(is_worth_it)
        is_finest = (self.stepping.accuracy or 0) <= 1.1 * usual_accuracy(
            self.pilot.method, _FINEST
        )
        return (
            "accuracy" in self.settings.chosen and not is_finest and self.remedies.refinements < 2
        )

    def notes(self) -> list[str]:
        name, transient, notes = self.model.name, self.settings.transient, []
        if self.request.transient is None and transient < self.pilot.settling_time / 2:
            notes.append(
                f"{name}: the transient was cut to {transient:g}, to keep its cost in proportion. "
                f"About {round_up(self.pilot.settling_time):g} may be needed: give a transient, "
                "or a longer time."
            )
        if self.remedies.is_cut:
            notes.append(
                f"{name}: exponent {self.request.count + 1} and all after it are left out, since "
                "they depend on the resolution of the history or the grid."
            )
        if self.remedies.overflows:
            notes.append(
                f"{name}: the solution grows beyond the range of numbers, so the state is NaN. "
                "The model is linear, and its exponents and vectors do not depend on the state."
            )
        return notes

    def _stimulus_to_pass(self) -> float:
        """When it ends, or 0 if the transient cannot afford to wait for that."""
        if self.lead_in or not self.purpose.averages:
            return self.skipped(math.inf)
        end = float(autonomous_since(self.model))
        return end if end <= self.longest_transient else 0.0

    def _default_accuracy(self) -> float:
        accuracy, pilot = self.purpose.accuracy, self.pilot
        steps = (self.time + (self.request.transient or 0)) / pilot.step
        if self.purpose.averages and pilot.looks_chaotic and not self.purpose.tolerance:
            # No error bar in chaos comes near 0.1/time, so the steps may use up a part of that.
            accuracy = min(max(0.05 / steps, accuracy), _LOOSEST)
        if not pilot.is_contracting:
            # Errors add up in a conserved quantity, while the error bars fall like a root.
            accuracy = min(accuracy, max(0.3 / steps**1.5, 1e-11))
        if geometry.invariant_names(self.model):  # whose drift the user is watching
            accuracy = min(accuracy, self.purpose.accuracy, max(0.03 / steps**1.5, 1e-11))
        accuracy = max(accuracy / 1000**self.remedies.refinements, _FINEST)
        accuracy = usual_accuracy(pilot.method, accuracy)
        if self.purpose.tolerance:
            accuracy = min(accuracy, max(self.purpose.tolerance * pilot.step / 30, 1e-15))
        return round_down(accuracy)

    def _interval(self) -> float:
        time, dt = self.time, self.dt
        longest = min(self.pilot.interval, time / BATCHES) / 4**self.remedies.shortenings
        if dt is None:
            return time / units_covering(time, round_down(longest))
        common = math.gcd(*(units_covering(x or 0, dt) for x in (time, self.request.transient)))
        steps = max(n for n in range(1, max(1, int(longest / dt)) + 1) if common % n == 0)
        return covered(steps * dt, dt)

    def _when_slow(self, time: float, state: Array) -> None:
        require_within_units(self.model, time, state, self.stepping.units)
        model, units = self.model, self.stepping.units
        if units is not None and units.max() > _VAST_GROWTH * np.abs([model.initial, state]).max(
            initial=1
        ):
            raise Diverged(
                f"{model.name}: the orbit diverges. {model.variables[np.argmax(units)]} grows to "
                f"{units.max():.0e} and beyond, and no steps suit both its start and its end. "
                "Check the equations, or write them for its logarithm."
            )
        may_change = "method" in self.settings.chosen and not is_response(model)
        if not may_change or self.stepping.method not in ("rk4", "rk8"):
            return
        request = replace(self.request, time=self.time)
        if pilot_run(model.replace(initial=state), request, time, self.time).method == STIFF:
            raise StartOver(replace(self.remedies, is_stiff=True))

    def _require_affordable(self, duration: float) -> None:
        steps, name = duration / self.stepping.dt, self.model.name
        is_stiff = self.stepping.method != STIFF and self.pilot.stiffness > _STIFF
        if self.request.dt is None and is_stiff and steps > _MOST_STIFF_STEPS:
            remedy = "Leave out the method" if self.request.method else "Shorten the time"
            raise TooStiff(
                f"{name} is too stiff for explicit steps over this time: it needs "
                f"dt = {self.stepping.dt:.2g}, which makes {steps:.1g} steps. {remedy}, or "
                "eliminate the fastest variable. To run it anyway, give that dt."
            )
        if steps > (2**53 if self.request.dt else _MOST_STEPS):
            raise (CovlyapError if self.request.dt else TooStiff)(
                f"{name}: time and transient make {steps:.1g} steps, which no run can finish."
            )


def _with_delays(pilot: Pilot, seen: Resolution, delay: float, request: Request) -> Pilot:
    """The pilot run may have seen only the calm start of a long delay."""
    if not request.dt:
        pilot = pilot.with_step_below(2 * seen.step)
        pilot = pilot._replace(interval=5 * pilot.interval)  # each one samples the history
        if seen.looks_chaotic:
            pilot = pilot._replace(step=seen.step, interval=delay, looks_chaotic=True)
    settling_time = max(pilot.settling_time, _SETTLING_DELAYS * delay)
    return pilot._replace(settling_time=settling_time, is_contracting=True)


def _with_noise_step(
    model: Model, request: Request, purpose: Purpose, remedies: Remedies
) -> Request:
    method = request.method or usual_method(model)
    if request.dt:
        require_usable(model, Stepping(method, request.dt))
        return request
    dt = min(noise_step(model, method), purpose.shared_step or np.inf) / 2**remedies.refinements
    if request.time and dt > (longest := request.time / (BATCHES if purpose.averages else 1)):
        dt = round_down(longest)
    if request.interval:
        dt = request.interval / units_covering(request.interval, dt)
    return replace(request, method=method, dt=dt)


def _require_room(model: Model, request: Request, purpose: Purpose) -> None:
    """Before the pilot run, which already holds several frames."""
    size = model.dimension * (request.count + 4)
    floats = request.replicas * 8 * size
    if purpose.averages:
        floats += request.replicas * 600 * model.dimension + 30 * size + min(500 * size, 50_000_000)
    vectors = f"{request.count} tangent vector(s) of {model.dimension} variables"
    require_memory(
        floats, f"{model.name} has {vectors}. Use a smaller count or model, or fewer replicas."
    )


def _without_delays(model: Model, request: Request) -> Request:
    if request.count > model.dimension and request.count_rule == CountRule.EXACT:
        raise RunFailure(
            f"{model.name}: with no delay left, it has only {model.dimension} exponent(s)."
        )
    count = min(request.count, model.dimension)
    return replace(
        request, method=request.method and "rk8", count=count, count_rule=CountRule.EXACT
    )


def _step_ratio(method: str, accuracy: float) -> float:
    """Of this method's step to the pilot run's."""
    if method == EXPONENTIAL:
        return float((accuracy / usual_accuracy(method)) ** (1 / 5))
    if method == "rk4":
        return 0.04 * (accuracy / PILOT_ACCURACY) ** (1 / 4)
    return float((accuracy / PILOT_ACCURACY) ** (1 / 10 if method == STIFF else 1 / 8))
