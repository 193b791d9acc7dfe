"""A dynamical system: its right-hand side, parameter values and initial state."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence, Sized
from pathlib import Path
from typing import Any

import numpy as np

from covlyap.arrays import Array
from covlyap.errors import CovlyapError, quoted
from covlyap.files.atomic import PathLike
from covlyap.formulas.parser import number
from covlyap.model.arrays.lattice import Lattice
from covlyap.model.arrays.notation import Notation
from covlyap.model.delays import Delayed
from covlyap.model.derivative_keys import first_order
from covlyap.model.description import (
    checked_description,
    declares_arrays,
    named_values,
    require_known,
    state_values,
    whole_variables,
)
from covlyap.model.events import checked_events
from covlyap.model.scalars import Scalars
from covlyap.model.sources.black_box.box import LABEL, BlackBox, outline
from covlyap.model.sources.functions import Function, Functions
from covlyap.model.sources.starts import checked_start, name_of
from covlyap.model.sources.symbolic import sympy_description
from covlyap.model.system import System

Values = Mapping[str, float | str]
State = Sequence[float | str] | Values | Array


class Model:
    """A flow or a map. Make one with `load_model`, `Model.flow`, `Model.map` or `Model.from_*`.

    Attributes
    ----------
    name, kind, variables, dimension, parameters, initial
        The last two with the values in force.

    Examples
    --------
    >>> covlyap.load_model("lorenz").variables
    ('x', 'y', 'z')
    """

    def __init__(
        self,
        description: object,
        source: str,
        functions: tuple[Function, Function] | None = None,
        folder: Path = Path(),
    ) -> None:
        if isinstance(description, Mapping):
            description = first_order(description, source)
        self._description = described = checked_description(description, source)
        self._source = source
        assert isinstance(description, Mapping)
        if any(str(text).startswith(LABEL) for text in described["equations"].values()):
            raise CovlyapError(
                f"{source}: the model is a black box, which no file or dict can hold. Pass the "
                "model itself, as in load(path, model=...)."
            )
        self._system: System
        variables = None if declares_arrays(described) else list(described["equations"])
        events = checked_events(description.get("events"), variables, f"{source}, events")
        described["events"] = events
        if events and (functions or described["kind"] == "map"):
            remedy = "Give the equations as formulas" if functions else "In a map, write if(...)"
            raise CovlyapError(f"{source}: only a flow of formulas can have events. {remedy}.")
        if variables is not None:
            self._system = Scalars(described, source, self._numbers(), functions, folder)
        elif functions:
            raise CovlyapError(f"{source}: functions need a model without arrays.")
        else:
            self._system = Lattice(Notation(described, source, folder), described, self._numbers())

    @classmethod
    def flow(
        cls,
        equations: Values | Function,
        *,
        parameters: Values | None = None,
        initial: State | None = None,
        define: Values | None = None,
        periodic: Values | None = None,
        invariants: Values | None = None,
        jacobian: Function | None = None,
        name: str = "flow",
        events: Mapping[str, Mapping[str, object]] | None = None,
        indices: Values | None = None,
        outside: Values | None = None,
        data: Mapping[str, object] | None = None,
        space: Mapping[str, Values] | None = None,
        history: Values | None = None,
        noise: Mapping[str, str] | None = None,
        signals: Mapping[str, object] | None = None,
        transverse: Values | None = None,
        drive: Sequence[str] | None = None,
    ) -> Model:
        """dx/dt = f(t, x).

        Parameters
        ----------
        equations
            {variable: formula}, or a function f(t, x, p) that Numba can compile.
        jacobian
            A function's derivative by x, with the same arguments. Formulas need none.
        parameters, initial, define, periodic, invariants, name, events, indices, outside, space
            The keys of a model file.
        history, noise, transverse, drive, signals, data
            Likewise. The last two also take arrays.

        Examples
        --------
        >>> covlyap.Model.flow({"x''": "-sin(x) - 0.1*x'"}).variables
        ('x', 'x_dot')
        """
        return _built("flow", **locals())

    @classmethod
    def map(
        cls,
        equations: Values | Function,
        *,
        parameters: Values | None = None,
        initial: State | None = None,
        define: Values | None = None,
        periodic: Values | None = None,
        invariants: Values | None = None,
        jacobian: Function | None = None,
        name: str = "map",
        indices: Values | None = None,
        outside: Values | None = None,
        data: Mapping[str, object] | None = None,
        noise: Mapping[str, str] | None = None,
        signals: Mapping[str, object] | None = None,
        transverse: Values | None = None,
        drive: Sequence[str] | None = None,
    ) -> Model:
        """x -> f(t, x), where t counts iterations.

        Parameters
        ----------
        equations, jacobian, parameters, initial, define, periodic, invariants, name
            As for `Model.flow`.
        indices, outside, data, noise, signals, transverse, drive
            Likewise.

        Examples
        --------
        >>> covlyap.Model.map({"x": "4*x*(1 - x)"}).kind
        'map'
        """
        return _built("map", **locals())

    @classmethod
    def from_function(
        cls,
        f: Callable[..., object],
        *,
        initial: State | float,
        parameters: Mapping[str, object] | Sequence[object] | None = None,
        kind: str = "flow",
        names: Sequence[str] | None = None,
    ) -> Model:
        """The formulas of a Python function, found by calling it on symbolic numbers.

        Parameters
        ----------
        f
            f(t, x, ...) as for solve_ivp, or f(x, t, ...) as for odeint, told by the name t or
            time. For a map, f(x, ...). Further arguments are parameters.
        initial
            The start, in the shape that `f` takes, or {name: value}.
        parameters
            Values in place of the defaults: by name, or a tuple like the `args` of solve_ivp.
            A name may also be that of a global or an attribute which `f` reads.
        kind
            "flow" or "map".
        names
            Of the variables. Default: x0, x1, ..., or beyond 32 the array x.

        Examples
        --------
        >>> import math
        >>> def pendulum(t, x, g=9.81):
        ...     return [x[1], -g*math.sin(x[0])]
        >>> covlyap.Model.from_function(pendulum, initial={"q": 1, "p": 0}).to_dict()["equations"]
        {'q': 'p', 'p': '-g*sin(q)'}
        """
        from covlyap.model.sources.traced.description import require_agreement, traced_description
        from covlyap.model.sources.traced.function import UserFunction
        from covlyap.model.sources.traced.signature import Signature

        if not callable(f):
            raise CovlyapError("from_function takes a function, such as f(t, x).")
        name = name_of(f)
        if kind not in ("flow", "map"):
            raise CovlyapError(f"{name}: kind is {quoted(kind)}, but must be flow or map.")
        start, variables = checked_start(initial, names, name)
        function = UserFunction(f, Signature(f, parameters, kind, start.size, name), start, name)
        model = cls(traced_description(function, variables) | {"name": name, "kind": kind}, name)

        def values(changes: Values, times: Array, states: Array) -> Array:
            system = model.replace(parameters=changes)._system
            assert not isinstance(system.right_side, Delayed)
            return system.right_side.values(times, states, system.parameters)

        require_agreement(function, model.parameters, values)
        return model

    @classmethod
    def from_sympy(
        cls,
        equations: Mapping[Any, object],
        *,
        initial: Sequence[object] | Mapping[Any, object] | Array,
        parameters: Mapping[Any, object] | None = None,
        kind: str = "flow",
    ) -> Model:
        """A model from SymPy's expressions.

        Parameters
        ----------
        equations
            {variable: expression}. A variable is a symbol, or a function x(t). The time is t.
        initial, parameters
            By symbol or by name. `initial` may also be a list.
        kind
            "flow" or "map".

        Examples
        --------
        >>> import sympy
        >>> x, r = sympy.symbols("x r")
        >>> covlyap.Model.from_sympy({x: r*x*(1 - x)}, initial=[0.3], parameters={r: 4}, kind="map")
        <Model 'sympy': map of 1 variable(s)>
        """
        return cls(sympy_description(equations, initial, parameters) | {"kind": kind}, "sympy")

    @classmethod
    def from_step(
        cls,
        step: Callable[[Array], object],
        *,
        initial: State,
        dt: float = 1,
        jvp: Callable[[Array, Array], object] | None = None,
    ) -> Model:
        """A black box, such as another solver, a compiled simulator or a trained network.

        Parameters
        ----------
        step
            step(x) is the state `dt` later. It must depend on x alone.
        initial
            The start, in the shape that `step` takes.
        dt
            The time of one step. Times count in its unit, and exponents are per unit of time.
        jvp
            jvp(x, v) is the derivative of the step at x, times v. Default: central differences.

        Examples
        --------
        >>> box = covlyap.Model.from_step(lambda x: 0.5*x + 1, initial=[1], dt=0.1)
        >>> covlyap.spectrum(box, time=100).exponents.round(4).tolist()
        [-6.9315]
        """
        name = name_of(step)
        if not callable(step) or not (jvp is None or callable(jvp)):
            raise CovlyapError("from_step takes functions: step(x), and perhaps jvp(x, v).")
        if not 1e-100 <= (dt := number(dt, f"{name}, dt")) <= 1e100:
            raise CovlyapError(f"{name}: dt must lie between 1e-100 and 1e100, but is {dt:g}.")
        start, names = checked_start(initial, None, name)
        box = BlackBox(step, jvp, start, dt, name)
        model = cls(outline(names, start, name), name)._with(right_side=box)
        label = f"{LABEL} {box.fingerprint}, dt = {dt!r}>"
        model._description["equations"] = dict.fromkeys(model._description["equations"], label)
        return model

    @property
    def name(self) -> str:
        return self._description.get("name", self._source)

    @property
    def kind(self) -> str:
        return self._description["kind"]

    @property
    def variables(self) -> tuple[str, ...]:
        """An array's entries are named like u[3,0], and follow each other row by row."""
        return self._system.variables

    @property
    def dimension(self) -> int:
        return len(self._system.initial)

    @property
    def parameters(self) -> dict[str, float]:
        values = self._system.parameters.tolist()
        return dict(zip(self._description["parameters"], values, strict=False))

    @property
    def initial(self) -> Array:
        return self._system.initial.copy()

    def replace(self, *, parameters: Values | None = None, initial: State | None = None) -> Model:
        """A copy with other `parameters`, or `initial` values. It shares the kernels.

        >>> covlyap.load_model("lorenz").replace(parameters={"rho": 45}).parameters["rho"]
        45.0
        """
        changes = named_values(parameters, f"{self._source}, parameters")
        require_known(changes, list(self.parameters), self._source, "parameter")
        other = copy.copy(self)
        other._description = self._description.copy()
        other._description["parameters"] = self._description["parameters"] | changes
        names = self.variables if isinstance(self._system, Scalars) else None
        place, system = f"{self._source}, initial", self._system
        if isinstance(initial, Mapping) and isinstance(system, Scalars | Lattice):
            named = named_values(initial, place, may_index=not names)
            if not whole_variables(named) >= system.shapes.keys():  # the others keep theirs
                other._system = system = system.at(other._description, other._numbers())
                initial = system.start_with(other._description, named)
        if initial is not None:
            other._description["initial"] = state_values(initial, names, place)
        other._system = other._system.at(other._description, other._numbers())
        return other

    def to_dict(self) -> dict[str, Any]:
        """The model as `load_model` takes it, with the values in force and with its data."""
        values = {"name": self.name, "parameters": self.parameters} | self._system.recorded()
        described = copy.deepcopy({**self._description, **values})
        return {key: value for key, value in described.items() if value}

    def save(self, path: PathLike) -> None:
        """Write a model file, which every command and the workflow take.

        Formulas stay as they were written. Data of over 100 entries go into npz files beside it.

        >>> covlyap.load_model("lorenz", parameters={"rho": 45}).save("hot.yaml")
        >>> covlyap.load_model("hot.yaml").parameters["rho"]
        45.0
        """
        from covlyap.model.writing import write_model

        if isinstance(self._system.right_side, Functions):
            raise CovlyapError(
                f"{self.name}: a function with its own `jacobian` cannot be saved as a model file. "
                "Make the model with Model.from_function."
            )
        if isinstance(self._system.right_side, BlackBox):
            raise CovlyapError(f"{self.name} is a black box, so it has no formulas to save.")
        written = {key: self._description.get(key) for key in ("parameters", "initial")}
        write_model(self.to_dict() | written, path)

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {self.kind} of {self.dimension} variable(s)>"

    def _with(self, **parts: object) -> Model:
        """A copy whose system has other parts."""
        other = copy.copy(self)
        other._system = copy.copy(self._system)
        vars(other._system).update(parts)
        return other

    def _numbers(self) -> Array:
        given = self._description["parameters"]
        return np.array([number(given[x], f"{self._source}, parameter {x}") for x in given], float)


def _built(
    kind: str, cls: type[Model], name: str, jacobian: Function | None, **sections: object
) -> Model:
    description, equations = sections | {"kind": kind}, sections["equations"]
    if not callable(equations):
        if jacobian is not None:
            raise CovlyapError(f"{name}: leave out `jacobian`. It is derived from the formulas.")
        return Model(description, name)
    initial = description["initial"]
    if not callable(jacobian) or not isinstance(initial, Sized):
        raise CovlyapError(f"{name}: a model given as a function needs `jacobian` and `initial`.")
    variables = initial if isinstance(initial, Mapping) else [f"x{i}" for i in range(len(initial))]
    label = f"<Python function {getattr(equations, '__name__', '')}>"
    description["equations"] = dict.fromkeys(variables, label)
    return Model(description, name, (equations, jacobian))
