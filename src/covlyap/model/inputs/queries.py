"""What the algorithms ask about a model's noise, signals and response."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from covlyap.arrays import Array
from covlyap.errors import CovlyapError
from covlyap.formulas.derivative import tangent_equations
from covlyap.formulas.expression import ZERO, Expr, apply, fold, leaf, postorder
from covlyap.model.arrays.equations import ArrayEquations
from covlyap.model.delays import Delayed, Discretised
from covlyap.model.equations import Equations
from covlyap.model.history import is_delayed
from covlyap.model.inputs.slots import Slots
from covlyap.model.model import Model

_PHRASES = {
    "noise": "noise",
    "signals": "a recorded signal",
    "transverse": "`transverse`",
    "drive": "`drive`",
}


def slots_of(model: Model) -> Slots | None:
    """Those that a loop must set. Noise of strength 0 is none."""
    system = model._system
    if not (slots := system.slots) or not slots.sources:
        return slots
    values = system.parameters[: slots.key]
    is_zero = (values if values.ndim == 1 else values[:, 0]) == 0
    zeros = frozenset(np.flatnonzero(is_zero).tolist()) - system.swept
    plain = _plain(model)
    is_felt = _is_felt(plain, plain.written, zeros, slots.first_source)
    return slots if is_felt else slots.without_noise()


def jacobian_has_inputs(model: Model) -> bool:
    if not (slots := slots_of(model)):
        return False
    plain = _plain(model)
    return _is_felt(plain, tangent_equations(plain.written), frozenset(), slots.key)


def _plain(model: Model) -> Equations | ArrayEquations:
    right_side = model._system.right_side
    plain = right_side.inner if isinstance(right_side, Delayed | Discretised) else right_side
    assert isinstance(plain, Equations | ArrayEquations)
    return plain


def _is_felt(
    equations: Equations | ArrayEquations, roots: Sequence[Expr], zeros: frozenset[int], first: int
) -> bool:
    """Whether the roots use a parameter from `first` on, alone or as part of an array."""
    left = _parameters_left(tuple(roots), zeros)
    if isinstance(equations, ArrayEquations):
        left = [leaf("parameter", equations.tables[x].first) if x.op == "held" else x for x in left]
    return any(x.index >= first for x in left)


@lru_cache(maxsize=64)
def _parameters_left(equations: tuple[Expr, ...], zeros: frozenset[int]) -> list[Expr]:
    def visit(node: Expr, args: list[Expr]) -> Expr:
        if not args:
            return ZERO if node.op == "parameter" and node.index in zeros else node
        return ZERO if node.op in ("div", "linear") and args[0] is ZERO else apply(node.op, *args)

    return [x for x in postorder(fold(equations, visit)) if x.op in ("parameter", "held")]


def without_noise(model: Model) -> Model:
    """For a plan's trial runs. Its parameters cannot be changed."""
    slots = model._system.slots
    return model._with(slots=slots.without_noise()) if slots else model


def has_inputs(model: Model) -> bool:
    return slots_of(model) is not None


def has_noise(model: Model) -> bool:
    return bool((slots := slots_of(model)) and slots.sources)


def has_white_noise(model: Model) -> bool:
    return has_noise(model) and model.kind == "flow"


def weak_order(model: Model) -> float:
    """Between two steps, noise may cross an event's surface and come back unseen.

    So it may touch the zero of a root, where the Jacobian is infinite.
    A delayed value sees a path whose shape within a step is right only on average.
    """
    is_rough = model._system.has_noisy_events or has_clipped_root(model)
    return 0.5 if is_rough else 1.0 if is_delayed(model) else 2.0


def has_clipped_root(model: Model) -> bool:
    return model._system.inputs.has_clipped_root


def is_response(model: Model) -> bool:
    """Whether the exponents are transverse or conditional, and so not the orbit's own."""
    return bool(model._description["transverse"] or model._description["drive"])


def record_length(model: Model) -> float:
    """For how long the signals last."""
    return signals.length if (signals := model._system.inputs.signals) else math.inf


def is_perturbed(model: Model) -> Array:
    """(D): all but the variables of the drive."""
    if not (drive := model._description["drive"]):
        return ~np.zeros(model.dimension, dtype=bool)
    shapes = model._system.shapes
    return np.repeat([x not in drive for x in shapes], [*map(math.prod, shapes.values())])


def exponent_count(model: Model) -> int:
    return int(np.count_nonzero(is_perturbed(model)))


def first_of(model: Model, *sections: str) -> str | None:
    """What to call the first of these sections that the model has, or of all four."""
    return next((_PHRASES[x] for x in sections or _PHRASES if model._description.get(x)), None)


def require_none(model: Model, what: str, *sections: str) -> None:
    """Of these sections, or of all four."""
    if phrase := first_of(model, *sections):
        raise CovlyapError(f"{model.name}: {what} not supported in a model with {phrase}.")
