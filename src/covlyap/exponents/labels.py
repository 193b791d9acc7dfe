"""Name the attractors of n orbits, from their exponents and from how they moved.

These are the only rules: for a spectrum, a line, a plane and its picture. The first that applies
decides, and a further run is made only for the orbits that need it.
"""

from typing import NamedTuple

import numpy as np

from covlyap.analysis.attractor import kaplan_yorke, shear_allowance
from covlyap.arrays import Array, any_in_row
from covlyap.exponents import symmetry
from covlyap.exponents.estimate import Estimate
from covlyap.exponents.growth_history import CLEAR_GROWTH, has_unbounded_peaks
from covlyap.exponents.returns import returns
from covlyap.integration.settings import CountRule
from covlyap.model import geometry
from covlyap.model.inputs.queries import has_inputs, is_response

UNDETERMINED = "undetermined"
REGULAR = ("fixed point", "cycle", "forced response", "torus", "synchronising")
UNSTABLE = ("chaos", "unbounded", "unstable fixed point", "unstable cycle", "desynchronising")
_CLOSED, _FEWEST_RANGES, _MANY_TURNS = 1e-6, 30.0, 100.0
_CLEARLY_RANDOM = 10.0  # the scatter of a logarithm, which no regular orbit reaches
_STARTING = 25.0  # e-foldings
_TIGHT = 2e-3  # of the system's rate: the weakest chaos that a torus must exclude


class Labels(NamedTuple):
    attractor: Array
    dimension: Array
    is_trapped: Array  # by a symmetry, on an orbit that any disturbance leaves


class _Verdicts:
    def __init__(self, count: int) -> None:
        self.names, self.open = np.full(count, UNDETERMINED, object), np.ones(count, bool)

    def give(self, name: str, applies: Array | bool) -> None:
        if (given := self.open & applies).any():
            self.names[given], self.open = name, self.open ^ given

    def are(self, *names: str) -> Array:
        return np.array([name in names for name in self.names.tolist()], bool)


@np.errstate(all="ignore")
def labels(found: Estimate) -> Labels:
    motion, verdicts = found.motion, _Verdicts(len(found.exponents))
    grows = found.exponents[:, 0] > found.band[:, 0]
    verdicts.give(UNDETERMINED, ~found.is_sound)
    if is_response(motion.model):  # whose exponents say nothing of the attractor
        verdicts.give("desynchronising", grows)
        verdicts.give("synchronising", found.exponents[:, 0] < -found.band[:, 0])
        return Labels(verdicts.names, np.full(len(grows), np.nan), np.zeros_like(grows))
    if motion.batch.plan.remedies.overflows:  # the state was left out
        verdicts.give("unbounded", grows)
        verdicts.give(UNDETERMINED, True)
    verdicts.give(UNDETERMINED, np.isfinite(found.end_of_chaos))
    if has_inputs(motion.model):
        return _under_inputs(found, grows, verdicts)
    if geometry.is_forced(motion.model):
        is_amid_stimulus = (motion.stimulus_end < motion.now) | motion.misses_forcing
        verdicts.give(UNDETERMINED, is_amid_stimulus & ~motion.is_autonomous)
    _at_rest_or_running_away(found, grows, verdicts)
    is_trapped = _unstable(found, verdicts.open & grows, verdicts)
    if verdicts.open.any():
        _regular(found, verdicts)
    names, dimension = verdicts.names, kaplan_yorke(found.exponents, found.band, _size(found))
    # A closed orbit's further zero may be a conserved quantity, or a decay too slow to tell.
    is_doubtful = verdicts.are("cycle", "forced response") & ~found.is_conservative
    if is_doubtful.any():
        is_doubtful &= dimension > motion.certain_zeros
    if _is_cut(found):  # a dimension in chaos needs the exponent that was left out
        is_doubtful |= grows & (found.exponents.sum(axis=1) >= 0)
    has_dimension = verdicts.are(*REGULAR, "chaos") & ~is_doubtful
    dimension = np.where(names == "fixed point", 0.0, dimension)
    return Labels(names, np.where(has_dimension, dimension, np.nan), is_trapped)


def _under_inputs(found: Estimate, grows: Array, verdicts: _Verdicts) -> Labels:
    """Noise and signals leave no cycle or torus. The dimension is of copies under one input."""
    motion, leading = found.motion, found.exponents[:, 0]
    decays = leading < -found.band[:, 0]
    verdicts.give("unstable fixed point", grows & motion.is_at_rest())
    verdicts.give("fixed point", decays & motion.is_settling(np.where(decays, leading, 0)))
    _running_away(found, grows, np.inf, verdicts)
    verdicts.give("synchronising", decays)
    is_line = motion.model.kind == "flow" and motion.model.dimension == 1  # where orbits keep order
    verdicts.give("chaos", grows & (not is_line or geometry.has_jumps(motion.model)))
    names, dimension = verdicts.names, kaplan_yorke(found.exponents, found.band, _size(found))
    has_dimension = verdicts.are(*REGULAR, "chaos")
    return Labels(names, np.where(has_dimension, dimension, np.nan), np.zeros_like(grows))


def _at_rest_or_running_away(found: Estimate, grows: Array, verdicts: _Verdicts) -> None:
    motion, leading, band = found.motion, found.exponents[:, 0], found.band[:, 0]
    decays = leading < -band
    rests = motion.is_at_rest()
    if (~grows).any():
        rests = np.where(grows, rests, motion.is_settling(np.where(decays, leading, 0)))
    allowed = shear_allowance(motion.time, motion.prelude) + 3 * found.of_numerics[:, 0]
    if rests.any():
        local = motion.local_growth(verdicts.open & rests & ~decays & motion.is_autonomous)
        # Where the point's own exponent is another, the run holds too much of the way there.
        verdicts.give(UNDETERMINED, np.where(grows, local <= 0, np.abs(local - leading) > allowed))
        # A short run's allowance for shear may hide what the point's own exponent confirms.
        is_confirmed = (leading > 3 * found.stderr[:, 0]) & (local > leading / 2)
        verdicts.give("unstable fixed point", rests & (grows | is_confirmed))
        verdicts.give("fixed point", rests)
    _running_away(found, grows, allowed, verdicts)
    is_linear = geometry.is_linear(motion.model)
    # Shear adds to the first exponent, so one that is negative at all is a slow decay.
    is_neutral = verdicts.open & ~grows & (leading > -3 * found.stderr[:, 0])
    if is_neutral.any():
        drifts = any_in_row(motion.drifting[1]) & (_has_spare_zero(found) | is_linear)
        moves = drifts | any_in_row(motion.swelling[1])
        verdicts.give("unbounded", is_neutral & moves & is_linear & (motion.growth > 1.5))
        # Over a few turns, a beat looks the same.
        turns = returns(motion, verdicts.open & is_neutral & moves).pace * motion.time
        verdicts.give("unbounded", turns > _MANY_TURNS)


def _running_away(found: Estimate, grows: Array, shear: Array | float, verdicts: _Verdicts) -> None:
    """`shear` can explain a first exponent up to its size."""
    motion, e_foldings = found.motion, found.exponents[:, 0] * found.motion.time
    if geometry.is_linear(motion.model):
        verdicts.give("unbounded", grows)
        return
    gain = np.log(motion.growth)  # over half the run: less than a third if by a power of time
    if not (swells := gain > np.maximum(e_foldings / 4, 1.0)).any():
        return
    keeps_pace = (gain > 0.4 * e_foldings) & (e_foldings > 2)
    may_grow = grows | (found.exponents[:, 0] > shear) | keeps_pace
    # A model that starts from next to nothing also grows, for a while.
    verdicts.give(UNDETERMINED, swells & may_grow & (e_foldings < _STARTING))
    verdicts.give("unbounded", swells & grows)


def _unstable(found: Estimate, wanted: Array, verdicts: _Verdicts) -> Array:
    """It returns which orbits are trapped."""
    motion = found.motion
    if not wanted.any():
        return wanted
    is_symmetric = wanted & symmetry.is_symmetric(motion)
    is_trapped = _held(found, wanted, is_symmetric, verdicts)
    verdicts.give(UNDETERMINED, wanted & _cannot_be_chaos(found))
    is_chaotic = wanted & verdicts.open
    verdicts.give("chaos", is_chaotic)
    return is_trapped | symmetry.is_left_when_disturbed(motion, is_chaotic & is_symmetric)


def _held(found: Estimate, wanted: Array, is_symmetric: Array, verdicts: _Verdicts) -> Array:
    """Which orbits are unstable, yet regular."""
    motion, growth = found.motion, found.exponents[:, 0] * found.motion.time
    # A map can also hold a cycle by exact arithmetic, which no nudge respects.
    is_map = motion.model.kind == "map"
    is_random = found.stderr[:, 0] * motion.time > _CLEARLY_RANDOM + 1e-6 * growth
    if not (suspects := wanted & (is_symmetric | is_map) & ~is_random).any():
        return suspects
    is_long = growth > CLEAR_GROWTH
    is_trapped = ~symmetry.is_sensitive(motion, suspects & is_symmetric & is_long)
    nearest = returns(motion, suspects & (is_trapped | ~is_long | is_map)).nearest
    closes = nearest < np.where(is_long & ~is_trapped, 1e-12, _CLOSED)
    verdicts.give("unstable cycle", closes)
    verdicts.give(UNDETERMINED, is_trapped | (suspects & is_symmetric & ~is_long))
    return closes | is_trapped


def _cannot_be_chaos(found: Estimate) -> Array | bool:
    """A smooth flow needs three dimensions for it, and an unforced one has a zero exponent."""
    model, exponents = found.motion.batch.plan.model, found.exponents
    if model.kind == "map":
        return False
    free = model.dimension + 1 - found.motion.certain_zeros
    is_too_small = (free < 3) & (not geometry.has_jumps(model))
    is_zero = np.abs(exponents[:, 1:]) <= np.maximum(found.band[:, 1:], exponents[:, :1] / 4)
    is_in_frame = (exponents[:, -1] < 0) | (exponents.shape[1] == model.dimension)
    return is_too_small | (is_in_frame & ~is_zero.any(axis=1) & found.motion.is_autonomous)


def _regular(found: Estimate, verdicts: _Verdicts) -> None:
    motion, band, model = found.motion, found.band, found.motion.batch.plan.model
    zeros, is_forced = np.abs(found.exponents) <= band, ~motion.is_autonomous
    has_flow_direction = motion.is_autonomous & (model.kind == "flow")

    def give_closed(applies: Array) -> None:
        verdicts.give("forced response", applies & is_forced)
        verdicts.give("cycle", applies)

    verdicts.give(UNDETERMINED, found.wanders | found.is_erratic[:, 0] | (found.zero_error > 0))
    verdicts.give(UNDETERMINED, zeros[:, -1] & (zeros.shape[1] < _size(found)))
    has_few_zeros = ~_has_spare_zero(found)
    is_sure = zeros.any(axis=1) & (band[:, 0] < 0.1 * motion.rate) & motion.comes_back()
    give_closed(has_few_zeros & (is_sure | ~has_flow_direction))
    verdicts.give(UNDETERMINED, has_few_zeros)
    if not verdicts.open.any():
        return
    verdicts.give(UNDETERMINED, any_in_row(motion.swelling[0] | motion.drifting[0]))
    nearest, is_closing, pace, covered = returns(motion, verdicts.open)
    give_closed(nearest < _CLOSED)
    tight = np.minimum(_TIGHT * np.minimum(motion.rate, 10 * pace), 25 / motion.time)
    is_torus = (np.max(band * zeros, axis=1) < tight) & (found.is_conservative | ~is_closing)
    is_torus &= found.is_conservative | zeros[:, -1] | ~has_unbounded_peaks(found.leading_rows)
    # Without shear, zeros converge fast. Any other rate is weak chaos or a slow decay.
    misses = np.max(
        (np.abs(found.exponents) + found.stderr) * motion.time, 1, where=zeros, initial=0
    )
    is_torus &= found.is_conservative | (misses < 1.5)
    is_torus &= covered > _FEWEST_RANGES  # a long cycle must have had the time to close
    has_room = (model.dimension > 1 + has_flow_direction) | is_forced | motion.is_angle.any()
    verdicts.give("torus", is_torus & has_room)


def _has_spare_zero(found: Estimate) -> Array:
    zeros = (np.abs(found.exponents) <= found.band).sum(axis=1)
    return np.asarray(zeros > found.motion.certain_zeros)


def _is_cut(found: Estimate) -> bool:
    return found.motion.batch.plan.request.count_rule == CountRule.ALL_CARRIED


def _size(found: Estimate) -> int:
    """How many exponents there are, but for those known to lie far below."""
    return found.exponents.shape[1] if _is_cut(found) else found.motion.model.dimension
