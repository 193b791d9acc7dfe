"""Initial states and arbitrary frames, drawn from a seed."""

from functools import lru_cache

import numpy as np

from covlyap.arrays import Array
from covlyap.jit.blas import orthonormal
from covlyap.model.geometry import onto_invariants
from covlyap.model.history import history_of, present, shifted
from covlyap.model.inputs.queries import is_perturbed, is_response
from covlyap.model.model import Model
from covlyap.model.points import taking

_REPLICA_SPREAD = 1e-3
_KEPT_FLOATS = 300_000


def random_frames(
    replicas: int, dimension: int, count: int, seed: int, direction: int = 1
) -> Array:
    """(replicas, D, k). Each direction of time has a stream of its own."""
    draw = _kept_frames if replicas * dimension * count <= _KEPT_FLOATS else _drawn
    return draw((replicas, dimension, count), seed, direction).copy()


def _drawn(shape: tuple[int, int, int], seed: int, direction: int) -> Array:
    return orthonormal(np.random.default_rng([seed, 1 + direction]).normal(size=shape))


_kept_frames = lru_cache(maxsize=4)(_drawn)  # the pilot run and the run start from the same


def first_frames(model: Model, replicas: int, count: int, seed: int, direction: int = 1) -> Array:
    """Random ones. Those of a delay equation are smooth, so that steps can follow them."""
    if not (history := history_of(model)):
        if not is_response(model):
            return random_frames(replicas, model.dimension, count, seed, direction)
        frames, rows = np.zeros((replicas, model.dimension, count)), is_perturbed(model)
        frames[:, rows] = random_frames(replicas, int(rows.sum()), count, seed, direction)
        return frames
    rows = present(model, is_perturbed(model))
    waves = np.arange(-(-count // (size := int(rows.sum()))) + 1)
    basis = np.cos(np.outer(history.lags, np.pi / history.window * waves))
    shares = random_frames(replicas, size * len(waves), count, seed, direction)
    functions = np.zeros((replicas, history.size, len(history.lags), count))
    functions[:, rows] = basis @ shares.reshape(replicas, size, -1, count)
    return orthonormal(history.states(functions))


def replica_states(model: Model, replicas: int, seed: int, units: Array | None = None) -> Array:
    """(replicas, D). The first is the model's own start; the others keep its invariants."""
    return replicas_of(model, model.initial[None], replicas, seed, units)[:, 0]


def replicas_of(
    model: Model, starts: Array, replicas: int, seed: int, units: Array | None
) -> Array:
    """(replicas, n, D) about the starts (n, D) of a model's points."""
    if replicas == 1:
        return starts[None]
    units = np.ones(model.dimension) if units is None else units
    largest = np.abs(starts / units).max(axis=1, keepdims=True)
    sizes = np.where(starts == 0, units * np.where(largest > 0, largest, 1.0), np.abs(starts))
    noise = np.random.default_rng([seed, 1]).normal(size=(replicas - 1, 1, model.dimension))
    rows = np.tile(np.arange(len(starts)), replicas - 1)
    offsets = present(model, np.concatenate(_REPLICA_SPREAD * sizes * noise))
    moved = shifted(model, starts[rows], offsets)
    moved = onto_invariants(taking(model, rows), moved, starts[rows], units)
    return np.vstack([starts, moved]).reshape(replicas, *starts.shape)


def revived(frames: Array, seed: int) -> Array:
    """Frames whose zero columns, left by a singular Jacobian, are unit vectors again."""
    dead = ~frames.any(axis=1, keepdims=True)
    fresh = random_frames(len(frames), frames.shape[1], frames.shape[2], seed)
    return orthonormal(np.where(dead, fresh, frames))
