"""Check during a run that its interval, and a fixed step, still hold."""

import math

import numpy as np

from covlyap.arrays import Array, all_finite
from covlyap.engine.base import Growth
from covlyap.engine.stepping import Stepping
from covlyap.errors import Collapsed, Outgrown, StepTooCoarse, TooDeep
from covlyap.integration.settings import Settings
from covlyap.integration.step_error import Starts, measure_step
from covlyap.kernel.interface import STIFF
from covlyap.model.geometry import divergence_error, has_jumps, may_hide_kinks
from covlyap.model.history import is_delayed, longest_delay
from covlyap.model.inputs.queries import has_noise
from covlyap.model.model import Model

_COMFORTABLE_HEALTH, _LOWEST_HEALTH = 1e-9, 1e-13
_WARN_ABOVE, _REFUSE_ABOVE = 1e-4, 0.05  # a step's error, as a share of its change
_OUTGROWN = 1e4
_PROBED_STEPS, _MOST_STARTS = 512, 32
_FLOATS_OF_A_SAMPLE = 5000
_STEPS_BETWEEN_PROBES = 1_000_000
_PROGRESS = ("rate", "worst_error", "_probes", "_error_sum", "_defect", "_unprobed_time", "_offers")


def require_within_units(model: Model, time: float, states: Array, units: Array | None) -> None:
    if units is not None and np.abs(states / units).max() > _OUTGROWN:
        raise Outgrown(str(divergence_error(model, time, step_was_given=False)))


class Monitor:
    """An interval that the run `may_shorten` is held to a stricter standard than a given one.

    Likewise the units, if the run `may_survey` its orbit for better ones.
    """

    def __init__(
        self,
        model: Model,
        settings: Settings,
        stepping: Stepping,
        may_shorten: bool = False,
        may_survey: bool = False,
    ) -> None:
        self.model, self.settings, self.stepping = model, settings, stepping
        self._may_survey = may_survey
        self._is_strict = may_shorten and settings.steps_per_interval > 1
        self.rate, self.worst_error = 0.0, 0.0  # both of fixed steps
        self.findings: list[str] = []  # of other checks
        self._probes, self._error_sum = 0.0, 0.0
        self._samples: list[tuple[float, Array, Array]] = []
        self._defect, self._unprobed_time, self._offers = 0.0, 0.0, 0.0

    @property
    def exponent_error(self) -> float:
        """What a fixed step adds to an exponent if its errors all have one sign."""
        return self._error_sum / max(self._probes, 1)

    def check_states(self, time: float, states: Array) -> None:
        """`time` is the last one at which all was well."""
        if not all_finite(states):
            raise divergence_error(self.model, time, not self.settings.adaptive)

    def check_block(
        self, time: float, duration: float, states: Array, frames: Array, growth: Growth
    ) -> None:
        """The block ended at `time`, with these states and frames."""
        self._check_frames(time, duration, frames, growth)
        if self.settings.adaptive:
            return
        is_plain_flow = self.model.kind == "flow" and not self.stepping.is_controlled(self.model)
        is_plain_flow = is_plain_flow and not has_noise(self.model)  # see second_opinion.py
        if is_plain_flow and frames.shape[1] == frames.shape[2]:
            rounding = 1e-14 / growth.health.min() / self.settings.interval
            defect = np.abs(growth.logs.sum(axis=1) - growth.divergence).max() / duration
            self._defect = max(self._defect, defect - rounding)
        replica = len(self._samples) % len(states)
        self.sample(time, duration, states[replica], frames[replica])

    def sample(self, time: float, duration: float, state: Array, frame: Array) -> None:
        """A start for the next probe, which stands for `duration` of the run."""
        if self.settings.adaptive:
            return
        if not self._offers % (1 + frame.size // _FLOATS_OF_A_SAMPLE):  # large ones are costly
            self._samples.append((time, state, frame))
        self._offers, self._unprobed_time = self._offers + 1, self._unprobed_time + duration
        is_due = self._unprobed_time > _STEPS_BETWEEN_PROBES * self.settings.dt
        if (is_due and len(self._samples) >= 8) or len(self._samples) > min(1000, 4e6 / frame.size):
            self.probe()

    def probe(self) -> None:
        """Measure a fixed step's error from the samples since the last call."""
        if not self._samples:
            return
        samples = self._samples[:: 1 + len(self._samples) // (_MOST_STARTS + 1)]
        starts = Starts(*map(np.array, zip(*samples, strict=True)))
        self._samples, self._unprobed_time = [], 0.0
        steps = max(1, min(_PROBED_STEPS, 200_000 // starts.frames[0].size) // len(samples))
        found = measure_step(self.model, self.stepping, starts, min(steps, 64))
        if not math.isfinite(found.typical):
            return  # an orbit about to diverge is reported when, and if, the run gets there
        self.rate = max(self.rate, found.rate)
        self._probes += 1
        self._error_sum += found.mean * found.rate
        defect = 0.0 if may_hide_kinks(self.model) else self._defect / self.rate
        self.worst_error = max(self.worst_error, found.typical, defect)
        if self.worst_error > _REFUSE_ABOVE:
            raise StepTooCoarse(self._step_message())

    def notes(self) -> list[str]:
        return [self._step_message()] if self.worst_error > _WARN_ABOVE else self.findings

    def snapshot(self) -> dict[str, Array]:
        values = [getattr(self, name) for name in _PROGRESS]
        columns = zip(*self._samples, strict=True) if self._samples else ([], [], [])
        return {"monitor": np.array(values)} | {
            f"monitor_{i}": np.array(column) for i, column in enumerate(columns)
        }

    def restore(self, saved: dict[str, Array]) -> None:
        for name, value in zip(_PROGRESS, saved["monitor"].tolist(), strict=True):
            setattr(self, name, value)
        self._samples = list(zip(*(saved[f"monitor_{i}"] for i in range(3)), strict=True))

    def _step_message(self) -> str:
        return (
            f"{self.model.name}: dt = {self.settings.dt:g} is too coarse, with a relative error of "
            f"{self.worst_error:.1g} per step. Use a smaller dt, or leave it out."
        )

    def _check_frames(self, time: float, duration: float, frames: Array, growth: Growth) -> None:
        settings = self.settings
        if is_delayed(self.model):  # whose spare vector may be too deep, and do no harm
            if time - duration < 2 * longest_delay(self.model) <= settings.transient:
                return  # nor does a history on which the feedback is flat
            growth = growth._replace(
                logs=growth.logs[:, : settings.count], health=growth.health[:, : settings.count]
            )
        health = growth.health.min()
        if has_jumps(self.model) and all_finite(frames):  # which may lose a direction
            return
        is_troubled = not health > _COMFORTABLE_HEALTH
        if settings.adaptive and (is_troubled or self._may_survey):
            extent = growth.extent if is_troubled else growth.extent / 100
            require_within_units(self.model, time - duration, extent, self.stepping.units)
        is_single_step = settings.steps_per_interval == 1 and not settings.adaptive
        if settings.adaptive and settings.method != STIFF and "interval" not in settings.chosen:
            # The steps orthonormalise as often as they need, but one interval's R must hold it all.
            spread = np.ptp(growth.logs, axis=1).max() * settings.interval / duration
            health = min(health, math.exp(-spread))
        if all_finite(frames):
            is_strict = self._is_strict and not settings.adaptive
            lowest = _COMFORTABLE_HEALTH if is_strict else _LOWEST_HEALTH
            if health >= lowest or (is_single_step and self.model.kind == "map"):
                return
        elif is_single_step:
            raise Collapsed(
                f"{self.model.name}: the Jacobian is infinite or undefined on the orbit before "
                f"t = {time:.6g}. Start elsewhere, or smooth the equations."
            )
        if is_delayed(self.model) and growth.health.min() <= _LOWEST_HEALTH:
            raise TooDeep.of_history(
                self.model.name, int(np.argmax(growth.health.min(axis=0) <= _LOWEST_HEALTH))
            )
        remedy = "Use a smaller dt and interval" if is_single_step else "Use a shorter interval"
        raise Collapsed(
            f"{self.model.name}: the tangent vectors collapse or overflow within one interval of "
            f"{settings.interval:g}, before t = {time:.6g}. {remedy}, or leave it out."
        )
