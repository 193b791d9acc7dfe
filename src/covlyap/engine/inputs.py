"""What an engine hands its loop of a model's parameters, noise and signals."""

from itertools import accumulate, pairwise

import numpy as np

from covlyap.arrays import Array
from covlyap.engine.stepping import Stepping
from covlyap.model.equations import Equations
from covlyap.model.geometry import dynamics_of
from covlyap.model.inputs.slots import keys
from covlyap.model.model import Model


def loop_parameters(model: Model, stepping: Stepping, replicas: int, paths: int) -> Array:
    """For each replica: the model's own, its modes, the addresses of its data, and its periods.

    Neighbours share a path of the noise, if there are fewer `paths`.
    """
    (right_side, parameters, periods), slots = dynamics_of(model), model._system.slots
    addresses = [] if isinstance(right_side, Equations) else right_side.addresses
    modes = np.zeros(right_side.switching.size if right_side.switching else 0)
    parts = parameters.T, modes, np.asarray(addresses), periods[periods.nonzero()]
    ends = [0, *accumulate(part.shape[-1] for part in parts)]
    values = np.empty((replicas, ends[-1]))
    for part, (first, last) in zip(parts, pairwise(ends), strict=True):
        values[:, first:last] = part
    if slots:
        values[:, slots.key] = keys(stepping.seed, paths).repeat(replicas // paths)
        values[:, slots.doubled] = stepping.doubles_steps
    return values


def record_of(model: Model, stepping: Stepping) -> Array:
    """The number of rows of the signals' table, and then the table."""
    if not (signals := model._system.inputs.signals):
        return np.zeros(1)
    if not stepping.record_start:
        return signals.packed
    packed = signals.packed.copy()
    packed[1 :: signals.table.shape[1]] += stepping.record_start
    return packed


def parameters_at(model: Model, stepping: Stepping, times: Array) -> Array:
    """(P, n), or (P) without signals: with each as it stands at these times of a flow."""
    parameters, slots = model._system.parameters, model._system.slots
    if not (slots and (signals := model._system.inputs.signals)):
        return parameters
    values = np.broadcast_to(parameters.T, (len(times), len(parameters))).T.copy()
    for i, column in enumerate(signals.table[:, 1:].T):
        own = times - stepping.record_start
        values[slots.levels + i] = np.interp(own, signals.table[:, 0], column)
    return values
