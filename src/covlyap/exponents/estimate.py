"""The exponents of n orbits, with all that chance and the numerics leave uncertain in them."""

from typing import NamedTuple

import numpy as np

from covlyap.analysis.attractor import resolution
from covlyap.analysis.smooth_average import CHANGE_IN_BARS
from covlyap.arrays import Array, any_in_row, finite_or_zero
from covlyap.exponents.growth_history import end_of_chaos
from covlyap.exponents.motion import Motion
from covlyap.integration.second_opinion import Bias, Opinion
from covlyap.model import geometry
from covlyap.model.inputs.queries import exponent_count, has_noise, record_length

_ROUNDING = 1e-14
_ALONE, _MISSED = 10.0, 5.0
_MIXED, _ALIASED = 2.0, 0.03  # e-foldings over the run; a share of a jump
_NEGLIGIBLE, _GROSS = 1e-3, 0.25  # a bias, as a share of its exponent


class Measurement(NamedTuple):
    """What a run has found, in the order of the frame. `rates` end with the mean divergence."""

    rates: Array  # (n, k + 1)
    of_chance: Array  # (n, k + 1)
    of_steps: Array  # (n, k): the error if that of each step has the same sign
    trends: Array  # (n, k + 1): the size of a rate's slope in time, where it has a clear one
    opinion: Opinion
    leading_rows: Array  # (n, m): the first vector's growth, row by row
    wanders: Array  # (n), like all that follow
    is_sound: Array  # the run has not failed, and its replicas agree
    is_conservative: Array


class Estimate(NamedTuple):
    order: Array  # (n, k), which sorts the frame's columns, like all up to `depends_on_grid`
    exponents: Array
    stderr: Array
    of_numerics: Array  # their share in `stderr`
    band: Array  # within which an exponent counts as zero
    is_erratic: Array
    depends_on_steps: Array
    depends_on_grid: Array
    zero_error: Array  # (n): by how much a flow misses the zero exponent that it must have
    end_of_chaos: Array  # (n): the time, if it lay within the run
    leading_rows: Array
    wanders: Array
    is_sound: Array
    is_conservative: Array
    motion: Motion

    @property
    def needs_finer_steps(self) -> Array:
        return (self.zero_error > 0) | any_in_row(self.depends_on_steps)


@np.errstate(all="ignore")
def estimate(measured: Measurement, motion: Motion) -> Estimate:
    order, time = (-measured.rates[:, :-1]).argsort(axis=1, kind="stable"), motion.time
    ranked = np.arange(len(order))[:, None], order
    exponents, of_chance, bound, trends = (values[ranked] for values in measured[:4])
    if record_length(motion.model) < np.inf:  # replicas share its chance, and cannot average it out
        of_chance = of_chance * np.sqrt(motion.batch.plan.request.replicas)
    steps, grid = (Bias(*(values[ranked] for values in bias)) for bias in measured.opinion[:2])
    sizes = np.abs(finite_or_zero(exponents))
    of_numerics = np.hypot(np.maximum(bound, steps.size), grid.size) + _ROUNDING * sizes
    if not motion.batch.plan.settings.adaptive:
        # Within an interval a vector loses digits, as it falls behind the first.
        behind = np.fmax((exponents[:, :1] - exponents) * motion.interval, 0)
        of_numerics += 0.1 * _ROUNDING * np.exp(np.minimum(behind, 21)) / motion.interval
    known = np.hypot(of_chance, bound)
    resolved = resolution(known, time, motion.prelude)
    zero_error, beat = _missed_zero(exponents, of_chance, resolved, motion)
    of_numerics = np.hypot(of_numerics, zero_error[:, None])
    band = resolution(np.hypot(of_chance, of_numerics), time, motion.prelude)
    of_chance = np.hypot(of_chance, _of_mixing(exponents, of_chance, trends, motion))
    of_chance = np.hypot(of_chance, _of_finite_time(exponents, band, measured.leading_rows, motion))
    of_chance = np.hypot(of_chance, beat[:, None])
    is_endless = measured.is_conservative | has_noise(motion.model)  # which brings chaos back
    ended = end_of_chaos(measured.leading_rows, ~is_endless)
    matters = np.maximum(np.maximum(known, _NEGLIGIBLE * sizes), 1 / time)
    return Estimate(
        order,
        exponents,
        np.where(np.isinf(exponents), 0.0, np.hypot(of_chance, of_numerics)),
        of_numerics,
        band,
        steps.is_erratic & (steps.size > matters),
        np.where(steps.is_erratic, steps.size, steps.certain) > matters,
        grid.certain > np.maximum(resolved, _GROSS * sizes),
        zero_error,
        motion.transient + ended * time,
        *measured[5:],
        motion,
    )


def _of_finite_time(exponents: Array, band: Array, rows: Array, motion: Motion) -> Array:
    """(n, k): errors that look like a trend within the run, so that its scatter misses them."""
    sizes, errors = np.abs(exponents), np.zeros(exponents.shape)
    # Shear stretches one neutral vector and shrinks another, by an amount that fades with time.
    if np.count_nonzero(zeros := sizes <= band) > 1:
        shear = exponents.max(axis=1, where=zeros, initial=0) * (zeros.sum(axis=1) > 1)
        errors = np.where(zeros, np.minimum(sizes, shear[:, None]), 0.0)
    # Jumps have harmonics of any order, and the rows may beat slowly against one of them.
    if geometry.has_jumps(motion.model):
        errors = np.fmax(errors, _ALIASED * rows.std(axis=1)[:, None] / motion.time)
    # Vectors that the run has hardly parted still mix their exponents.
    gaps = exponents[:, :-1] - exponents[:, 1:]
    gaps = np.where(gaps * motion.time < _MIXED, gaps / 2, 0.0)
    for neighbours in (errors[:, :-1], errors[:, 1:]):
        np.maximum(neighbours, gaps, out=neighbours)
    return errors


def _of_mixing(exponents: Array, of_chance: Array, trends: Array, motion: Motion) -> Array:
    """(n, k). A vector may not have parted from close neighbours, or from the first one left out.

    The exponents that it mixes have a variance of half its rate's slope, however small the measured
    gaps are. At the edge of a band its rate closes in like 1/2t.
    """
    is_cut = exponents.shape[1] < exponent_count(motion.model)
    if not (is_cut or np.count_nonzero(trends)):
        return trends
    age, is_close = motion.prelude + motion.time / 2, np.full(exponents.shape, is_cut)
    is_close[:, :-1] = (exponents[:, :-1] - exponents[:, 1:]) * age < _MIXED  # to the next
    spread = np.sqrt(trends / 2)
    errors = is_close * np.maximum(spread, np.column_stack([spread[:, 1:], spread[:, -1]]))
    errors[:, 1:] = np.maximum(errors[:, 1:], errors[:, :-1])
    # An oscillation can hide the slope, but the scatter still bounds it.
    is_with_last = np.logical_and.accumulate(is_close[:, ::-1], axis=1)[:, ::-1]
    scatter = of_chance.max(axis=1, where=is_with_last, initial=0, keepdims=True)
    errors = np.maximum(errors, is_with_last * CHANGE_IN_BARS * scatter * age / motion.time)
    return np.minimum(errors, 0.5 / age)


def _missed_zero(
    exponents: Array, of_chance: Array, resolved: Array, motion: Motion
) -> tuple[Array, Array]:
    """(n): the miss, if only the steps can explain it; and the miss, if chance can."""
    model, sizes, none = motion.model, np.abs(exponents), np.zeros(len(exponents))
    if not (has_zero := geometry.has_flow_exponent(model, motion.is_autonomous)).any():
        return none, none
    at = np.arange(len(sizes)), sizes.argmin(axis=1)
    is_beyond = (sizes > resolved * motion.batch.plan.request.replicas**0.5).all(axis=1)
    # The rows may beat slowly against a cycle, which looks like a trend in every exponent.
    is_beat = ~is_beyond & ((nearest := sizes[at]) > _MISSED * of_chance[at])
    if not (is_beyond | is_beat).any():
        return none, none
    sizes[at] = np.inf
    is_in_frame = has_zero & ((exponents[:, -1] < 0) | (sizes.shape[1] == model.dimension))
    # Close exponents repel each other, by about the error of a single run.
    is_alone = sizes.min(axis=1) > _ALONE * nearest
    miss = np.where(is_in_frame & is_alone & motion.is_steady(), nearest, 0)
    return miss * is_beyond, miss * is_beat
