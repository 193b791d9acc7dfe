"""A unit for each variable, in which no variable drives another far harder than it is driven.

Global exponents do not depend on units, but rounding does: in the user's units a frame may lose
all of its digits. So frames are orthonormal in these.
"""

import math

import numpy as np

from covlyap.arrays import Array, largest_sizes, quantile
from covlyap.model.geometry import block_sizes, couplings, dynamics_of, largest_in_blocks
from covlyap.model.model import Model

_SAMPLES, _MOST_ENTRIES = 12, 200_000
_MOST_ROUNDS = 300


def mean_coupling(model: Model, times: Array, states: Array) -> Array:
    """Between the variables, at a few of the states. An array counts as one."""
    entries = model.dimension * len(block_sizes(model))
    count = max(1, min(_SAMPLES, len(times), _MOST_ENTRIES // entries))
    rows = (len(times) - 1) * np.arange(count - 1, -1, -1) // (count - 1) if count > 1 else [-1]
    sizes = couplings(model, times[rows], states[rows])
    return np.where(sizes < 1e290, sizes, 0.0).sum(axis=0) / count


def own_rates(coupling: Array) -> Array:
    """How fast each variable answers to itself, directly or through one other."""
    roots = np.sqrt(coupling)
    return (roots * roots.T).max(axis=1)


def balanced_units(model: Model, coupling: Array, states: Array, slowest: float) -> Array:
    """Powers of two, by Osborne's balancing from the variables' sizes. `slowest` is a rate."""
    sizes = np.maximum(largest_sizes(states), dynamics_of(model).periods)
    sizes = largest_in_blocks(model, sizes)
    is_usable = (sizes > 1e-100) & (sizes < 1e290)
    units, usable = sizes, sizes[is_usable]
    if len(usable) < len(sizes):
        units = np.where(is_usable, sizes, quantile(usable, 0.5) if len(usable) else 1.0)
    influence = coupling / np.maximum(own_rates(coupling), slowest)[:, None]
    influence.flat[:: len(units) + 1] = 0.0
    for _ in range(_MOST_ROUNDS):
        imbalance = (1 + influence @ units / units) / (1 + (1 / units) @ influence * units)
        if np.abs(np.log(imbalance)).max() < 1:
            break
        units = units * imbalance**0.3
    return sized(np.exp2(np.rint(np.log2(units))).repeat(block_sizes(model)), states)


def sized(units: Array, states: Array) -> Array:
    """The same ratios, with the largest variable of about size 1."""
    largest = (largest_sizes(states) / units).max()
    return units * 2.0 ** round(math.log2(largest)) if 1e-100 < largest < 1e290 else units
