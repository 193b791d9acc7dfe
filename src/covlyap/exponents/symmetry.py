"""Orbits that a symmetry holds, and rounding with it: copies, mirror images, variables at rest."""

from collections.abc import Iterator

import numpy as np

from covlyap.arrays import Array, any_in_row
from covlyap.engine.base import Samples
from covlyap.errors import RunFailure
from covlyap.exponents.motion import Motion
from covlyap.integration.batch import Batch
from covlyap.model import geometry
from covlyap.model.history import present, shifted

_NUDGE, _PARTED, _REJOINED = 1e-10, 1e-4, 1e-14
_AMPLE_GROWTH = 35.0
_SAMPLES = 16


def is_symmetric(motion: Motion) -> Array:
    is_still, _, is_copy = _relations(motion)
    return any_in_row(is_still) | any_in_row(is_copy)


def is_sensitive(motion: Motion, wanted: Array) -> Array:
    """Whether a twin parts from the orbit, if it is nudged so as to keep every symmetry.

    Scaling all moving variables alike keeps equalities, mirror images and zeros.
    """
    rows, found = np.flatnonzero(wanted), np.ones_like(wanted)
    states, is_open = motion.states[rows], np.ones(len(rows), dtype=bool)
    nudged = states * (1 + _NUDGE * (motion.range[rows] > 0))
    twins = motion.batch.taking(np.tile(rows, 2), np.vstack([states, nudged]))
    allowed = (_PARTED * motion.range + motion.noise)[rows, None]
    for samples in _further(motion, twins, motion.frames[np.tile(rows, 2)], motion.time):
        apart = np.abs(geometry.separation(motion.model, *np.split(samples.states, 2)))
        is_open &= np.all(apart <= allowed, axis=(1, 2))
        has_grown = samples.sums[: len(rows), -1, 0] > _AMPLE_GROWTH
        found[rows[is_open & has_grown]] = False
        if not (is_open := is_open & ~has_grown).any():
            break
    return found


def is_left_when_disturbed(motion: Motion, wanted: Array) -> Array:
    """Whether a nudge that keeps no symmetry grows, rather than die out."""
    if not wanted.any():
        return wanted
    rows, found, model = np.flatnonzero(wanted), np.zeros_like(wanted), motion.model
    is_still, order, is_copy = (part[rows, None] for part in _relations(motion))
    last, units = present(model, motion.states[rows, None]), motion.batch.plan.stepping.units
    scale = np.maximum(np.abs(last), present(model, motion.range[rows, None]))
    scale = np.where(scale > 1e-100, scale, 1.0 if units is None else present(model, units))
    # It is positive, which lets an extinct population invade.
    nudge = _NUDGE * scale[:, 0] * np.random.default_rng(0).uniform(1, 10, last.shape[-1])
    starts = np.vstack([motion.states[rows], shifted(model, motion.states[rows], nudge)])
    is_open = np.ones(len(rows), dtype=bool)
    holds = np.concatenate([is_still, is_copy], axis=2)[:, 0]

    def breaches(states: Array) -> Array:
        shares = np.take_along_axis(np.abs(states) / scale, order, axis=2)
        return np.abs(np.concatenate([(states - last) / scale, np.diff(shares)], 2)).max(axis=1)

    twins = motion.batch.taking(np.tile(rows, 2), starts)
    for samples in _further(motion, twins, None, motion.time / 2):
        own, disturbed = map(breaches, np.split(present(model, samples.states), 2))
        holds &= own <= _PARTED  # what the orbit breaks by itself was a coincidence
        broken = (holds * disturbed).max(axis=1)
        found[rows[is_open & (broken > _PARTED)]] = True
        if not (is_open := is_open & (broken <= _PARTED) & (broken > _REJOINED)).any():
            break
    return found


def _relations(motion: Motion) -> tuple[Array, Array, Array]:
    """Which variables stand still; an order; and which neighbours in it are copies.

    Copies may differ by their sign, and by a power of two.
    """
    state, span, noise = (
        present(motion.model, x) for x in (motion.states, motion.range, motion.noise)
    )
    is_still = span <= noise
    digits = np.where(is_still, np.nan, np.frexp(span)[0] + np.abs(state) / span)
    order = digits.argsort(axis=1)
    digits.sort(axis=1)
    return is_still, order, digits[:, 1:] - digits[:, :-1] < 1e-12


def _further(motion: Motion, batch: Batch, frames: Array | None, time: float) -> Iterator[Samples]:
    """Ever longer parts of a further run. It ends early if it fails."""
    if not len(batch.starts):
        return
    engine, stride = batch.engine(motion.grid, frames), 1
    while (left := round(time / motion.interval) - engine.done + motion.grid.done) > 0:
        try:
            yield engine.sample(min(_SAMPLES, left), max(1, min(stride, left // _SAMPLES)))
        except RunFailure:
            return
        stride *= 2
