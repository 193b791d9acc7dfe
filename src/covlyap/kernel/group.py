"""One group of lanes inside a loop: its memory, and what every loop does with it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

from llvmlite import ir

from covlyap.formulas.expression import Expr, leaf
from covlyap.jit.compiler import Source, from_writer
from covlyap.jit.emitter import DOUBLE, INDEX, VECTOR, Value, emitter
from covlyap.jit.graph import Graph
from covlyap.jit.lanes import lane_numbers
from covlyap.jit.machine import WIDTH
from covlyap.jit.statements import each, local, routine
from covlyap.jit.team import Team
from covlyap.jit.tracing import Index, Number, Pointer, as_index, elementary, larger, smaller
from covlyap.kernel.frames import growth
from covlyap.kernel.interface import (
    COLLOCATION,
    EXPONENTIAL,
    INVERSE_MAP,
    STIFF,
    Blueprint,
    Job,
    Memory,
)
from covlyap.kernel.right_side.array_field import ArrayField
from covlyap.kernel.right_side.fields import Field, FormulaField, FunctionField, MatrixField
from covlyap.model.arrays.equations import ArrayEquations
from covlyap.model.delays import Discretised
from covlyap.model.equations import Equations
from covlyap.model.sources.black_box.box import BlackBox
from covlyap.model.sources.functions import Functions

_BYTE = ir.IntType(8)


class Group:
    """A small system lives in registers, with its loops written out."""

    job: Job[Number]
    memory: Memory[Pointer]
    occupants: Pointer  # in a pool, the replica in each lane
    _work: Pointer
    _team: Team

    def __init__(self, blueprint: Blueprint) -> None:
        self.blueprint, self.layout, right_side = blueprint, blueprint.layout, blueprint.right_side
        self.switching = right_side.switching
        self.history = right_side if isinstance(right_side, Discretised) else None
        self.field = self._field()
        self.small = self.field.small and blueprint.method not in (STIFF, COLLOCATION)
        self.scalar = VECTOR if self.layout.ensemble else DOUBLE  # the type of the state's entries
        self.size, self.frame_size = self.field.size, self.layout.dimension * self.layout.packs
        if self.history:  # whose field sees only a few points of the history
            self.size = self.layout.dimension
        self._used = 0
        self._routines: dict[str, Value] = {}

    def compiled(self, write: Callable[["Group"], None], clock_rows: int) -> Source:
        """The loop that runs write(self) for each group."""
        job_size, size = len(Job._fields), len(Memory._fields)

        def entry(*arguments: Number | Pointer) -> None:
            numbers = [argument for argument in arguments if isinstance(argument, Number)]
            *pointers, self._work = (block for block in arguments if isinstance(block, Pointer))
            self.job, strides = Job(*numbers[:job_size]), numbers[job_size:]
            emitter().align_stack()
            self._team = Team()
            self._arrays, self._strides = Memory(*pointers), Memory(*strides)
            self._count_rows(clock_rows)
            if self.blueprint.pooled:
                self.occupants = local(INDEX, WIDTH)
                own = {name: self.scratch(VECTOR, count) for name, count in self.held.items()}
                self.memory = self._arrays._replace(**own)
                write(self)
            for number in () if self.blueprint.pooled else each(self.job.groups):
                self._stored = self.memory = Memory(
                    *(self._in_group(x, number) for x in Memory._fields)
                )
                with self._in_registers():
                    write(self)
            self._team.dismiss()

        elements = [*[self.scalar] * 7, *[VECTOR] * 5, *[DOUBLE] * 3, VECTOR]
        arguments = [INDEX] * (job_size + size) + [element.as_pointer() for element in elements]
        source = from_writer(entry, arguments, vectorises=self._repays_vectorising())
        return source._replace(scratch=WIDTH * self._used)

    def each(self, stop: Index, start: Index = 0) -> Iterator[Index]:
        return each(stop, start, unrolled=self.small)

    def among(self, count: int, chosen: Number) -> Iterator[Index]:
        """Indices that include the one that each lane has chosen."""
        if self.small or self.layout.ensemble:
            return self.each(count)
        return iter([as_index(chosen)])

    def scratch(self, element: ir.Type, count: int) -> Pointer:
        """Registers for a small system. A large one would overflow a thread's stack."""
        if self.small:
            return local(element, count)
        block = (self._work + self._used).of(element)
        self._used += count if element == VECTOR else -(-count // WIDTH)
        return block

    def routine(self, name: str) -> Value:
        """The field's method of this name, as a function to call."""
        if name not in self._routines:
            scalars, vectors = self.scalar.as_pointer(), VECTOR.as_pointer()
            at_state = [self.scalar, *[scalars] * 4]
            arguments = [scalars, vectors, vectors] if name == "tangent" else at_state
            write = getattr(self.field, name)
            self._routines[name] = routine(write, arguments, self.field.small)
        return self._routines[name]

    def routine_of(self, expressions: Sequence[Expr]) -> Value:
        """f(t, x, parameters, v, values), where v has the type of the state."""

        def formulas(t: Number, x: Pointer, p: Pointer, v: Pointer, values: Pointer) -> None:
            Graph(t, {"state": x, "parameter": p, "tangent": v}).write(expressions, values)

        arguments = [self.scalar, *[self.scalar.as_pointer()] * 4]
        return routine(formulas, arguments, self.small and len(expressions) < 30)

    def is_column(self, pack: Index) -> Number:
        """Which lanes of a pack of one trajectory hold vectors, and are not spare."""
        return lane_numbers() + pack * WIDTH < self.layout.count

    def copy(self, source: Pointer, target: Pointer, count: int) -> None:
        for i in self.each(count):
            target[i] = source[i]

    def wrapping(self) -> Iterator[tuple[Index, Number]]:
        """Each variable that wraps, with its period."""
        slot = self.blueprint.parameters - sum(map(len, self.blueprint.wrapping))
        for run in self.blueprint.wrapping:
            for i in self.each(len(run)):
                yield run.start + i, self.memory.parameters[slot + i]
            slot += len(run)

    def wrap(self) -> None:
        state = self.memory.state
        for i, period in self.wrapping():
            state[i] -= elementary("floor", state[i] * (1.0 / period)) * period

    def shared_out(self, tasks: int, do: Callable[[Index], None]) -> None:
        """do(n) for each n below `tasks`, on the job's threads. Its scratch is its thread's own."""
        if tasks <= 1:
            for task in range(tasks):
                do(task)
            return
        shared = self._work

        def work(thread: Number, task: Number) -> None:
            self._work = (shared.of(DOUBLE) + thread * self.job.scratch).of(VECTOR)
            do(task)

        self._team.share(tasks, smaller(self.job.threads, tasks), work)
        self._work = shared

    def widen_extent(self, entries: Iterable[Index] | None = None) -> None:
        extent, state = self.memory.extent.rows(self.size), self.memory.state
        for i in entries or self.each(self.size):
            extent[0, i] = smaller(extent[0, i], state[i])
            extent[1, i] = larger(extent[1, i], state[i])

    def lane_in(self, name: str, lane: Index) -> Pointer:
        """The first double of a lane's replica in one of the arrays. Its others are a row apart."""
        if not self.blueprint.pooled:
            first = getattr(self._stored, name).of(DOUBLE) + lane
            return first.rows(self.layout.replicas_per_group)
        number = self.occupants[lane] // WIDTH
        first = self._in_group(name, number).of(DOUBLE) + (self.occupants[lane] - number * WIDTH)
        return first.rows(WIDTH)

    def _repays_vectorising(self) -> bool:
        """It takes a third of the compiler's time. Long arrays gain a tenth or more, and a state
        that shares its pack with the vectors a twentieth."""
        if self.small and not self.switching and self.blueprint.method == "rk8":
            return not self.layout.ensemble and 0 < self.layout.count < WIDTH
        return not self.history and self.size >= (100 if self.switching else 32)

    def _in_group(self, name: str, number: Number) -> Pointer:
        array = getattr(self._arrays, name)
        return (array.of(_BYTE) + number * getattr(self._strides, name)).of(array.element)

    def _count_rows(self, clock_rows: int) -> None:
        """Of the arrays that a loop works on, and of those among them that it changes."""
        self.changing = {
            "clock": clock_rows,
            "state": self.size + 1,
            "extent": 2 * self.size,
            "frame": self.frame_size,
            "growth": len(growth.FRESH) * self.layout.packs,
        }
        self.held = self.changing | {"parameters": self.blueprint.parameters}
        self.changing = self.held if self.switching else self.changing  # whose modes are parameters

    @contextmanager
    def _in_registers(self) -> Iterator[None]:
        stored = self.memory
        for name, count in self.held.items() if self.small else ():
            registers = local(getattr(stored, name).element, count)
            self.copy(getattr(stored, name), registers, count)
            self.memory = self.memory._replace(**{name: registers})
        yield
        for name, count in self.changing.items() if self.small else ():
            self.copy(getattr(self.memory, name), getattr(stored, name), count)

    @cached_property
    def equations(self) -> Equations | ArrayEquations:
        """Of a model of formulas: those that a step follows."""
        right_side = self.blueprint.right_side
        assert not isinstance(right_side, Functions | BlackBox)
        if isinstance(right_side, Discretised):
            right_side = right_side.inner
        return right_side.between_switches(self.blueprint.slides)

    @property
    def flow(self) -> list[Expr]:
        """The rate of each argument of the equations. Those of delayed values follow them."""
        rates = self.equations.expressions
        if not self.history:
            return rates
        own = self.history.size
        return rates[:own] + [leaf("state", len(rates) + i) for i in range(len(rates) - own)]

    def _field(self) -> Field:
        blueprint = self.blueprint
        if blueprint.method == INVERSE_MAP:
            return MatrixField(self.layout.dimension)
        if isinstance(blueprint.right_side, Functions):
            return FunctionField(self.layout.dimension, blueprint.right_side.parameter_count)
        with_tangent = self.layout.count > 0 or blueprint.method == STIFF
        if isinstance(equations := self.equations, ArrayEquations):
            stepped = equations.remainder if blueprint.method == EXPONENTIAL else None
            return ArrayField(stepped or equations, with_tangent, self.layout.panel)
        return FormulaField(equations, blueprint.method not in ("map", COLLOCATION), with_tangent)
