"""Expressions of flat arrays as loops. Only what a linear operator needs whole is stored."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from covlyap.formulas.expression import Expr, postorder
from covlyap.jit.emitter import DOUBLE, INDEX, VECTOR, emitter
from covlyap.jit.external import INT, blas
from covlyap.jit.graph import Graph
from covlyap.jit.lanes import with_lane
from covlyap.jit.machine import WIDTH
from covlyap.jit.statements import each, local
from covlyap.jit.tile import Tile, largest_tile
from covlyap.jit.tracing import Index, Number, Pointer, smaller, typed
from covlyap.kernel.right_side.fourier import Complex, Transform
from covlyap.model.arrays.equations import ArrayEquations
from covlyap.model.arrays.operators import Dense, Gather, Operator, Segments


class Output(NamedTuple):
    node: Expr
    target: Pointer
    size: int


class TableMemory(NamedTuple):
    equations: ArrayEquations
    start: Pointer

    def of(self, leaf: Expr) -> Pointer:
        return self.start + self.equations.offsets[leaf]

    def integer(self, leaf: Expr, i: Index) -> Number:
        return Number(emitter().builder.zext(self.of(leaf).of(INT)[i].value, INDEX))


class Inputs(NamedTuple):
    """Arrays of the loops' own type have `panel` entries in a row, and `shared` ones have one."""

    time: Number
    scalars: Mapping[str, Pointer]  # the parameters, where they are needed
    tables: TableMemory
    own: Mapping[Expr, Pointer]
    shared: Mapping[Expr, Pointer]
    panel: int


def intermediates(
    equations: ArrayEquations, roots: Sequence[Expr], is_given: Callable[[Expr], bool]
) -> dict[Expr, int]:
    """What the loops will store, with the room that it needs."""
    found, sizes = {}, equations.tables.sizes([*roots])
    for node in postorder(roots, stop=is_given):
        if node.op == "linear" and not is_given(node):
            argument, operator = node.args[0], equations.tables[node.args[1]]
            if not isinstance(operator, Gather):
                found[node] = operator.size
            is_there = argument.op in ("state", "tangent") and sizes[argument] == operator.source
            if not (isinstance(operator, Segments) or is_there):
                found[argument] = max(operator.source, found.get(argument, 0))
    return found


class ArrayLoops:
    """`places` has room for the `intermediates`, and `spare` for a Fourier transform."""

    def __init__(
        self,
        equations: ArrayEquations,
        inputs: Inputs,
        places: Mapping[Expr, Pointer],
        spare: Pointer,
    ) -> None:
        self.equations, self.inputs, self.places, self.spare = equations, inputs, places, spare
        self.ready = dict(inputs.own)
        self.element = inputs.time.value.type

    def write(self, outputs: list[Output]) -> None:
        roots = [output.node for output in outputs]
        for node in postorder(roots, stop=self.inputs.shared.__contains__):
            if node.op == "held" and node not in self.inputs.shared:
                first = self.equations.tables[node].first
                self.ready[node] = self.inputs.scalars["parameter"] + first
        self.sizes, self._waiting = self.equations.tables.sizes(roots), outputs
        for node in postorder(roots, stop=self.inputs.shared.__contains__):
            if node.op == "linear" and node not in self.inputs.shared:
                self._prepare(node, self.equations.tables[node.args[1]])
        while self._waiting:
            self._fill(self._waiting[0].size, [])

    def is_loaded(self, node: Expr) -> bool:
        is_array = node.op in ("table", "held", "linear")
        return is_array or node in self.ready or node in self.inputs.shared

    def loaded(self, node: Expr, i: Index, pack: Index) -> Number:
        i = i if self.sizes[node] > 1 else 0
        if node in self.ready:
            return self.ready[node][i * self.inputs.panel + pack]
        if node.op == "linear" and node not in self.inputs.shared:
            return self.loaded(node.args[0], self.inputs.tables.integer(node.args[1], i), pack)
        return typed((self.inputs.shared.get(node) or self.inputs.tables.of(node))[i], self.element)

    def _prepare(self, node: Expr, operator: Operator) -> None:
        argument = node.args[0]
        if isinstance(operator, Segments):
            self._add_up(node, operator)
        else:
            is_spread = self.sizes[argument] < operator.source and not isinstance(operator, Gather)
            if argument not in self.ready or is_spread:
                whole = Output(argument, self.places[argument], operator.source)
                self._fill(operator.source, [whole])
                self.ready[argument] = self.places[argument]
            if isinstance(operator, Gather):
                return
            multiply = self._multiply if isinstance(operator, Dense) else self._filter
            multiply(
                operator,
                self.inputs.tables.of(node.args[1]),
                self.ready[argument],
                self.places[node],
            )
        self.ready[node] = self.places[node]

    def _fill(self, size: int, outputs: list[Output]) -> None:
        """Outputs of the same size join the loop if they can, and so share its functions."""
        joining = [x for x in self._waiting if x.size == size and self._is_possible(x.node)]
        self._waiting = [x for x in self._waiting if all(x is not other for other in joining)]
        if self.element == DOUBLE and size >= 4 * WIDTH:  # LLVM vectorises no loop that gathers
            for n in each(-(-size // WIDTH)):
                first = smaller(n * WIDTH, size - WIDTH)
                entries = _Entries(self, first)
                for output in (*outputs, *joining):
                    (output.target + first).of(VECTOR)[0] = entries.emitted(output.node)
            return
        for i in each(size):
            for pack in self._packs():
                graph = _Entry(self, i, pack)
                for output in (*outputs, *joining):
                    output.target[i * self.inputs.panel + pack] = graph.emitted(output.node)

    def _is_possible(self, root: Expr) -> bool:
        def is_there(node: Expr) -> bool:
            is_gathered = isinstance(self.equations.tables[node.args[1]], Gather)
            return (
                node in self.ready
                or node in self.inputs.shared
                or (is_gathered and node.args[0] in self.ready)
            )

        return all(is_there(x) for x in postorder([root], stop=self.is_loaded) if x.op == "linear")

    def _add_up(self, node: Expr, operator: Segments) -> None:
        panel, sums = self.inputs.panel, local(self.element, self.inputs.panel)
        for row in each(operator.size):
            for pack in self._packs():
                sums[pack] = 0.0
            stop, start = (self.inputs.tables.integer(node.args[1], n) for n in (row + 1, row))
            for i in each(stop, start, is_hot=True):
                for pack in self._packs():
                    sums[pack] += _Entry(self, i, pack).emitted(node.args[0])
            for pack in self._packs():
                self.places[node][row * panel + pack] = sums[pack]

    def _multiply(self, operator: Operator, matrix: Pointer, x: Pointer, y: Pointer) -> None:
        rows, inner, panel = operator.size, operator.source, self.inputs.panel
        if self.element == DOUBLE:
            blas("dgemv", "T", inner, rows, 1.0, matrix, inner, x, 1, 0.0, y, 1)
            return
        # A panel is laid out as BLAS would first have to pack it, so this is faster than dgemm.
        height, packs = largest_tile(rows, panel)
        for n in each(-(-rows // height)):
            first = smaller(n * height, rows - height)
            own = (matrix + first * inner).rows(inner)
            for part in each(panel // packs):
                tile, pack = Tile(height, packs), part * packs
                tile.add(lambda i, k: own[i, k], x.rows(panel) + pack, inner)  # noqa: B023
                tile.store((y + first * panel + pack).rows(panel))

    def _filter(self, operator: Operator, symbol: Pointer, x: Pointer, y: Pointer) -> None:
        transform = Transform(operator.size, self.spare)
        transform.forward(x, self.inputs.panel, modes := transform.modes)
        for i in each(operator.size):
            Complex.at(modes, i).times(Complex.at(symbol, i)).put(modes, i)
        transform.inverse(modes, self.inputs.panel, y)

    def _packs(self) -> Iterator[Index]:
        return each(self.inputs.panel, unrolled=True)


class _Entry(Graph):
    """The instructions for one entry of the arrays."""

    def __init__(self, loops: ArrayLoops, i: Index, pack: Index) -> None:
        super().__init__(loops.inputs.time, loops.inputs.scalars)
        self._loops, self._place = loops, (i, pack)

    def is_stored(self, node: Expr) -> bool:
        return self._loops.is_loaded(node)

    def stored(self, node: Expr) -> Number:
        return self._loops.loaded(node, *self._place)


class _Entries(_Entry):
    """Consecutive ones, each in a lane."""

    def __init__(self, loops: ArrayLoops, first: Index) -> None:
        super().__init__(loops, first, 0)

    def stored(self, node: Expr) -> Number:
        vector = typed(0.0, VECTOR)
        for lane in range(WIDTH):
            vector = with_lane(vector, lane, self._loops.loaded(node, self._place[0] + lane, 0))
        return vector
