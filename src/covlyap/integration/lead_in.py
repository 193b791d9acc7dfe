"""The first stretch of an orbit, where tangent vectors would be of no use.

A stimulus that ends says nothing of the attractor, nor of the steps that suit it. And a start such
as m = 0 under sqrt(m) has no Jacobian. The state alone goes through both, at far less cost.
"""

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from covlyap.arrays import Array, all_finite
from covlyap.engine.base import Grid
from covlyap.engine.start import start_engine
from covlyap.engine.stepping import Stepping, step_cost
from covlyap.errors import Overrun, RunFailure
from covlyap.integration.pilot import PILOT_ACCURACY
from covlyap.integration.settings import Request, units_covering
from covlyap.integration.units import balanced_units, mean_coupling, own_rates
from covlyap.kernel.interface import STIFF
from covlyap.model import geometry
from covlyap.model.equations import Equations
from covlyap.model.inputs.queries import has_inputs, is_response
from covlyap.model.model import Model
from covlyap.model.stimulus import autonomous_since

_INSTRUCTIONS = 5e9  # for each method
_PARTS, _HEAD_START = 256, 8  # a method may spend eight times its even share
_MOMENT = 1e-6  # of the fastest time scale


class LeadIn(NamedTuple):
    time: float
    state: Array

    def on_grid(self, model: Model, stepping: Stepping, interval: float) -> tuple[Model, Grid]:
        """The model that starts at the next point of a grid, and the grid from there on."""
        done, state = units_covering(self.time, interval), self.state
        if (rest := done * interval - self.time) > 0:
            engine = start_engine(model, stepping, Grid(rest, self.time), state[None])
            engine.advance(1)
            state = engine.states[0]
        return model.replace(initial=state), Grid(interval, done=done)


def lead_in(model: Model, request: Request, passes_stimulus: bool) -> LeadIn | None:
    """None if there is no need, if it would outlast a given transient, or if it costs too much."""
    is_plain = isinstance(geometry.dynamics_of(model).right_side, Equations)
    if request.dt or not is_plain or has_inputs(model) or is_response(model):
        return None
    start = model.initial[None]
    is_singular = not all_finite(geometry.couplings(model, 0.0, start))
    end = float(autonomous_since(model)) if passes_stimulus or is_singular else 0.0
    is_in_transient = request.transient is None or end <= request.transient
    if 0 < end < np.inf and (is_in_transient or is_singular) and (found := _after(model, end)):
        return found
    return _after(model, _MOMENT / _fastest_rate(model)) if is_singular else None


def _fastest_rate(model: Model) -> float:
    return float(own_rates(mean_coupling(model, np.zeros(1), model.initial[None])).max()) or 1.0


@lru_cache(maxsize=2)
def _after(model: Model, end: float) -> LeadIn | None:
    """By explicit steps, and by stiff ones from where those fall behind."""
    states, done, rate = model.initial[None], 0, _fastest_rate(model)
    if not np.isfinite(geometry.field(model, 0.0, states)).all():
        return None
    units = balanced_units(model, mean_coupling(model, np.zeros(1), states), states, rate / 100)
    for method in ("rk8", STIFF):
        stepping = Stepping(method, min(0.1 / rate, end / _PARTS), PILOT_ACCURACY, units)
        engine = start_engine(model, stepping, Grid(end / _PARTS, done=done), states)
        allowed = _INSTRUCTIONS / step_cost(model, method, 0)
        with suppress(RunFailure, Overrun):
            for part in range(1, 1 + _PARTS - done):
                engine.most_steps = allowed * min(1, _HEAD_START * part / _PARTS)
                engine.advance(1)
                states, done = engine.states, engine.done
            return LeadIn(end, states[0]) if np.isfinite(states).all() else None
    return None
