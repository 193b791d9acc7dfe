"""Questions that the algorithms ask of a model, answered with NumPy for many states at once."""

import math
from typing import Any, NamedTuple

import numpy as np

from covlyap.arrays import Array, largest_sizes
from covlyap.errors import CovlyapError, Diverged
from covlyap.formulas.expression import Expr
from covlyap.formulas.structure import angle_variables
from covlyap.model.arrays.band import Band
from covlyap.model.arrays.equations import ArrayEquations
from covlyap.model.arrays.lattice import Lattice
from covlyap.model.arrays.linear_part import LinearPart
from covlyap.model.delays import Delayed
from covlyap.model.description import declares_arrays, split_key
from covlyap.model.equations import Equations
from covlyap.model.history import history_of, is_delayed, present
from covlyap.model.inputs.queries import first_of, has_inputs, has_white_noise, is_response
from covlyap.model.model import Model
from covlyap.model.sources.black_box.box import BlackBox
from covlyap.model.sources.functions import Functions

LARGEST_JACOBIAN = 1000  # variables, for checks that need it whole


class Dynamics(NamedTuple):
    """What a kernel is made from, and the numbers that it runs with."""

    right_side: Any
    parameters: Array
    periods: Array  # (D), zero where a variable does not wrap


def dynamics_of(model: Model) -> Dynamics:
    return Dynamics(model._system.right_side, model._system.parameters, model._system.periods)


def field(model: Model, time: Array | float, states: Array) -> Array:
    """The right-hand side, (n, D) at states (n, D)."""
    return model._system.right_side.values(time, states, model._system.parameters)


def jacobians(model: Model, time: Array | float, states: Array) -> Array:
    """(n, D, D) at states (n, D)."""
    identity = np.broadcast_to(np.eye(model.dimension), (*states.shape, model.dimension))
    return jacobian_products(model, time, states, identity)


def jacobian_products(model: Model, time: Array | float, states: Array, vectors: Array) -> Array:
    """J·v for vectors (n, D, k)."""
    assert not isinstance(model._system.right_side, Delayed)
    return model._system.right_side.products(time, states, model._system.parameters, vectors)


def is_forced(model: Model) -> bool:
    return model._system.right_side.forced or has_inputs(model)


def has_flow_exponent(model: Model, is_autonomous: Array) -> Array:
    """Whether the direction of the flow gives an exponent of zero."""
    return is_autonomous & (model.kind == "flow" and not is_response(model))


def may_hide_kinks(model: Model) -> bool:
    """Those of plain formulas are located, but not a Python function's or a field's."""
    return model._system.right_side.has_kinks


def black_box(model: Model) -> BlackBox | None:
    right_side = model._system.right_side
    return right_side if isinstance(right_side, BlackBox) else None


def require_no_black_box(model: Model, what: str) -> None:
    if black_box(model):
        raise CovlyapError(f"{model.name} is a black box, for which {what} not supported.")


def iteration_time(model: Model) -> float:
    """Of a map."""
    return box.dt if (box := black_box(model)) else 1.0


def shapes(model: Model) -> dict[str, tuple[int, ...]]:
    """Of each variable as it is declared, in the order of the state."""
    return model._system.shapes


def has_arrays(model: Model) -> bool:
    return declares_arrays(model._description)


def is_extended(model: Model) -> bool:
    """Whether a picture in space says more than one of the first three variables."""
    return max(block_sizes(model)) > 3


def largest_array(model: Model) -> tuple[str, slice, str, Array]:
    """Its name, its place in the state, and the name and the values of its coordinate."""
    sizes, system = block_sizes(model), model._system
    assert isinstance(system, Lattice)
    n, notation = int(np.argmax(sizes)), system.notation
    name, indices, *_ = notation.variables[n]
    coordinate = ", ".join(notation.index_names[index.index] for index in indices)
    positions = np.arange(sizes[n]) * (system.parameters[-1] if notation.has_space else 1)
    return name, slice(sum(sizes[:n]), sum(sizes[: n + 1])), coordinate, positions


def irreversibility(model: Model) -> str | None:
    """Why nothing can go backward in time, whatever the orbit."""
    if is_delayed(model):
        return "is a delay equation, for which time reversal is not supported"
    if black_box(model):
        return "is a black box, for which time reversal is not supported"
    if phrase := first_of(model, "noise", "signals", "drive"):
        return f"has {phrase}, for which time reversal is not supported"
    linear = linear_part(model)
    if linear and linear.decays()[-1] < -1e-9 * np.abs(linear.rates).max():
        return "is a field that damps short waves, so backward in time it is ill-posed"
    return None


def require_reversible(model: Model) -> None:
    if reason := irreversibility(model):
        raise CovlyapError(f"{model.name} {reason}. Only forward vectors exist.")


def linear_part(model: Model) -> LinearPart | None:
    """Only a field has one."""
    right_side = model._system.right_side
    return right_side.linear if isinstance(right_side, ArrayEquations) else None


def block_sizes(model: Model) -> list[int]:
    return [*map(math.prod, shapes(model).values())]


def couplings(model: Model, time: Array | float, states: Array) -> Array:
    """(n, variables, variables): |J| or, between arrays, its typical sum over a row."""
    sizes = block_sizes(model)
    if len(sizes) == model.dimension:
        return np.abs(jacobians(model, time, states))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], size=(model.dimension, 1))
    probes = np.broadcast_to(
        signs * np.eye(len(sizes)).repeat(sizes, axis=0), (*states.shape, len(sizes))
    )
    if history := history_of(model):  # of the present alone, since the rest only moves back
        probes = probes * np.tile(history.roots, history.size)[:, None]
    images = present(model, np.abs(jacobian_products(model, time, states, probes)).mT).mT
    sizes = [size * images.shape[1] // model.dimension for size in sizes]
    return np.add.reduceat(images, np.cumsum([0, *sizes[:-1]]), axis=1) / np.c_[sizes]


def largest_in_blocks(model: Model, values: Array) -> Array:
    """(..., variables) from (..., D)."""
    if len(sizes := block_sizes(model)) == values.shape[-1]:
        return values
    return np.maximum.reduceat(values, np.cumsum([0, *sizes[:-1]]), axis=-1)


def band(model: Model) -> Band | None:
    """Of the Jacobian, if it is narrow."""
    right_side = model._system.right_side
    return (
        right_side.between_switches(False).band if isinstance(right_side, ArrayEquations) else None
    )


def sites(model: Model) -> int:
    """The entries of its largest array."""
    right_side = model._system.right_side
    return max(right_side.tables.block_sizes) if isinstance(right_side, ArrayEquations) else 1


def switches(model: Model) -> bool:
    return model._system.right_side.switching is not None


def has_jumps(model: Model) -> bool:
    """Whether a flow's tangent vectors can jump."""
    return bool((switching := model._system.right_side.switching) and switching.has_jumps)


def event_names(model: Model) -> list[str]:
    return [split_key(key)[0] for key in model._description["events"]]


def forcing(model: Model, time: Array, states: Array) -> Array:
    """(n, m): the right-hand side and the formulas of all events, which must repeat together."""
    values, right_side = field(model, time, states), model._system.right_side
    formulas = right_side.of_events if isinstance(right_side, Equations | ArrayEquations) else []
    return np.column_stack([values, *(values_of(model, x, time, states) for x in formulas)])


def wraps(model: Model) -> bool:
    return bool(model._description["periodic"])


def angles(model: Model) -> Array:
    """(D): which variables wrap, or enter the equations through periodic functions alone."""
    equations, periods = model._system.right_side, model._system.periods
    history = history_of(model)
    if not isinstance(
        equations := history.inner if history else equations, Equations | ArrayEquations
    ):
        return periods > 0
    events = equations.of_events
    sizes = equations.tables.block_sizes if isinstance(equations, ArrayEquations) else 1
    found: Array = np.repeat(angle_variables(equations.written, events, model.kind == "map"), sizes)
    if history:
        found = np.bincount(history.sources, found) + history.periods > 0
        found = found.repeat(len(history.lags))
    return found | (periods > 0)


def invariant_names(model: Model) -> list[str]:
    return list(model._system.invariants)


def certain_zeros(model: Model, is_autonomous: Array) -> Array:
    """Exponents that vanish on any moving orbit: the flow's own, and one for each invariant."""
    gradients = (
        _gradients(model, model.initial[None] * 1.0137)[0] if model._system.invariants else None
    )
    rank = 0
    if gradients is not None and np.isfinite(gradients).all():
        for axis in (0, 1):  # so that units do not decide the rank
            gradients = gradients / (np.abs(gradients).max(axis=axis, keepdims=True) + 1e-300)
        rank = int(np.linalg.matrix_rank(gradients, tol=1e-9))
    return rank + has_flow_exponent(model, is_autonomous)


def is_linear(model: Model) -> bool:
    """Whether the tangent flow is the same along every solution."""
    return model._system.right_side.is_affine and not wraps(model)


def homogeneous(model: Model) -> Model:
    """A linear model without its inhomogeneous part, at rest at the origin."""
    equations = model._system.right_side
    assert not isinstance(equations, Functions | BlackBox | Delayed)
    resting = model.replace(initial=np.zeros(model.dimension))
    resting._system.right_side = equations.homogeneous()
    return resting


def watching(model: Model, surface: Expr) -> Model:
    """The same model, whose adaptive steps do not cross `surface` twice."""
    equations = model._system.right_side
    if isinstance(equations, Equations) and not has_arrays(model):
        equations = Equations(equations.written, model.name, equations.setting, [surface])
    return model._with(right_side=equations)


def separation(model: Model, a: Array, b: Array) -> Array:
    """a - b, the short way round in variables that wrap."""
    periods, difference = model._system.periods, a - b
    if not np.count_nonzero(periods):
        return difference
    return difference - periods * np.round(difference / np.where(periods > 0, periods, np.inf))


def sizes(model: Model, states: Array, units: Array | None = None, floor: float = 1e-4) -> Array:
    """A yardstick for each variable (D) among states (..., D).

    In `units`, none is less than `floor` times the largest.
    """
    units = np.ones(model.dimension) if units is None else units
    largest = np.maximum(largest_sizes(states.reshape(-1, model.dimension)), model._system.periods)
    return largest + floor * units * (largest / units).max() + 1e-200


def formula(model: Model, text: str, place: str) -> Expr:
    """A formula in the model's variables, parameters and definitions."""
    return model._system.formula(text, place)


def values_of(model: Model, expression: Expr, time: Array | float, states: Array) -> Array:
    """(n) at states (n, D)."""
    return model._system.values(expression, time, states)


def invariants(model: Model, time: Array | float, states: Array) -> dict[str, Array]:
    """Each declared invariant (n) at states (n, D)."""
    return {
        name: values_of(model, root, time, states)
        for name, root in model._system.invariants.items()
    }


def onto_invariants(model: Model, states: Array, origins: Array, units: Array) -> Array:
    """Move states (n, D) by Newton steps until their invariants equal their origins'."""
    targets = invariants(model, 0.0, origins)
    for _ in range(8 if targets else 0):
        excess = np.stack(
            [v - targets[name] for name, v in invariants(model, 0.0, states).items()], -1
        )
        gradients = _gradients(model, states) * units
        is_defined = np.isfinite(gradients).all(axis=(1, 2)) & np.isfinite(excess).all(axis=1)
        gradients[~is_defined], excess[~is_defined] = 0.0, 0.0
        norms = np.linalg.norm(gradients, axis=-1, keepdims=True) + 1e-300
        shifts = np.linalg.pinv(gradients / norms) @ (excess[..., None] / norms)
        states = states - units * shifts[..., 0]
    return states


def _gradients(model: Model, states: Array) -> Array:
    """(n, invariants, D)."""
    system = model._system
    return np.stack([system.gradients(root, states) for root in system.invariants.values()], axis=1)


def caveats(model: Model) -> list[str]:
    """What a user must know about any exponent of this model."""
    if not wraps(model) or model.kind == "map" or has_jumps(model):  # the last locates its wraps
        return []
    notes = []
    periods = model._system.periods
    wrapping = np.flatnonzero(periods)
    wrapping = wrapping[:: 1 + len(wrapping) // 4] if has_arrays(model) else wrapping
    if len(wrapping):
        point = model.initial + 0.0137 * sizes(model, model.initial)
        values = field(
            model,
            0.0,
            np.vstack([point, point + periods * (wrapping[:, None] == np.arange(len(point)))]),
        )
        mismatch = np.abs(values[1:] - values[0]).max(axis=1) > 1e-6 * np.abs(values).max() + 1e-12
        notes += [
            f"{model.name}: the equations do not repeat with the period given for "
            f"{model.variables[i]}, and the exponents ignore the jump where it wraps."
            for i in wrapping[mismatch]
        ]
    return notes


def divergence_error(model: Model, time: float, step_was_given: bool) -> Diverged:
    remedy = "Try a smaller dt, or check" if step_was_given and model.kind == "flow" else "Check"
    is_adaptive = model.kind == "flow" and not step_was_given
    hint = " The grid may be too coarse: use more points." if linear_part(model) else ""
    if (history := history_of(model)) and history.proportional.any():
        hint = " If a variable dips below 1e-150, write the equations for its logarithm."
    if has_white_noise(model):
        hint += " Noise can push a step below a root's zero, so write sqrt(max(x, 0))."
    return Diverged(
        f"{model.name}: the orbit diverges, or leaves the domain of a function, soon after "
        f"t = {time:.6g}.{hint} {remedy} the equations, the parameters and the initial state."
        + " Errors can also carry it over a separatrix that it creeps toward."
        * is_adaptive
    )


def drift(model: Model, times: Array, states: Array) -> dict[str, float]:
    """Each invariant's largest distance from its initial value, over states (n, replicas, D)."""
    times = np.concatenate([[0.0], times.repeat(states.shape[1])])
    states = np.concatenate([model.initial[None], states.reshape(-1, model.dimension)])
    found = invariants(model, times, states)
    return {name: float(np.abs(values - values[0]).max()) for name, values in found.items()}
