"""What Python and the compiled loops hand each other."""

# The defaults of `Job` are ints, since only Python leaves fields out.
# mypy: disable-error-code="assignment"

from collections.abc import Hashable
from dataclasses import dataclass
from enum import IntEnum
from typing import Generic, NamedTuple, TypeVar

from covlyap.kernel.layout import Layout
from covlyap.model.arrays.band import Band
from covlyap.model.arrays.equations import ArrayEquations
from covlyap.model.arrays.operators import digest
from covlyap.model.delays import NODES, Discretised
from covlyap.model.equations import Equations
from covlyap.model.inputs.slots import Slots
from covlyap.model.system import Steppable

STIFF = "stiff"
EXPONENTIAL = "etd"
COLLOCATION = "collocation"
INVERSE_MAP = "inverse"  # a method: the replay holds the matrices that step the frame
Count = TypeVar("Count")  # an int in Python, and a `Number` in a loop
Block = TypeVar("Block")  # an array in Python, and a `Pointer` in a loop


@dataclass(frozen=True)
class Blueprint:
    """All that a compiled loop depends on."""

    right_side: Steppable
    method: str
    layout: Layout
    wrapping: tuple[range, ...]  # variables that wrap; their periods are the last parameters
    parameters: int
    slides: bool = False  # whether it follows Filippov's field, which few models ever need
    pooled: bool = False  # see kernel/loops/pool.py
    inputs: Slots | None = None

    @property
    def key(self) -> Hashable:
        parts = self.method, self.layout, self.wrapping, self.parameters, self.slides, self.pooled
        band = self.band and (digest(self.band.order).hex(), self.band.reach)
        sliding = None
        if self.slides and isinstance(self.right_side, ArrayEquations):  # whose tables shape it
            sliding = self.right_side.between_switches(True).fingerprint
        return self.right_side.fingerprint, parts, self.inputs, band, sliding

    @property
    def band(self) -> Band | None:
        """What a stiff step can use."""
        if self.method == STIFF and isinstance(self.right_side, ArrayEquations):
            return self.right_side.between_switches(self.slides).band
        return None


class Job(NamedTuple, Generic[Count]):
    """One call. Intervals are numbered from the start of the clock."""

    groups: Count
    first: Count
    last: Count
    steps: Count  # in each interval if they are fixed, and otherwise the most to attempt
    rescaled: Count  # whether the units differ from 1
    stride: Count = 0  # intervals between two rows of the logs; 0 for no logs
    logs_frames: Count = 0
    replayed: Count = 0  # rows of the replay
    spacing: Count = 1  # of the entries of a replay of fixed steps, which may lie in a lane
    traced: Count = 0
    steps_per_qr: Count = 1  # the most adaptive steps between two orthonormalisations
    probing: Count = 0  # the frame only serves to control the error, and may stay as it is
    inverse: Count = 0  # the replay goes against the run that it retraces
    threads: Count = 1  # that share each group
    scratch: Count = 0  # doubles that each of them has


class Memory(NamedTuple, Generic[Block]):
    """Arrays in Python, with one row for each group. In a loop, pointers to one group's rows."""

    clock: Block
    parameters: Block
    state: Block  # followed by the integral of the divergence
    extent: Block  # each variable's lowest values, then its highest
    replay: Block
    state_log: Block
    trace: Block
    frame: Block
    growth: Block
    growth_log: Block
    frame_log: Block
    r_log: Block
    units: Block  # doubles: the units; their reciprocals; the units where others' noise reaches
    ring: Block  # doubles: the past of a delay equation
    record: Block  # doubles: the signals


# Rows of the clock of adaptive steps. Each lane has its own. Steps are given by their size.
START, INTERVAL, DONE, ELAPSED = range(4)
PROPOSED, IDEAL, SMALLEST, LARGEST, ACCURACY, BOOST = range(4, 10)
TAKEN, SHORTEST, SINCE_QR, FAILED = range(10, 14)
TYPICAL, AIM, COOLING, BURST, CULPRIT, CROSSED = range(14, 20)  # see kernel/switching/
CLOCK_ROWS = 20
LONGEST_MOMENT = 1e-8  # of a step: within it, a surface of an array model may count as reached
MOST_MIXED = 1024  # variables of an array model that the resets of one instant do more than scale


class Failure(IntEnum):
    NONE = 0
    NEEDS_MORE = 1  # the code for slides, or room for a history
    DIVERGED = 2
    CHATTER = 3
    SEVERAL_SLIDES = 4
    SLOW = 5  # in a batch, which does not wait for it
    MERGED = 6  # so that a jump cannot be undone
    CROWDED = 7  # beyond `MOST_MIXED`


class RowLayout(NamedTuple):
    """Columns of a trace or a replay, after the state and the integral of the divergence."""

    time: int
    size: int
    lands: int
    jumps: int  # the surface that is crossed, counted from 1
    ideal: int  # the step, as the clock had it
    modes: int
    matrix: int  # of a jump, column by column; for a delay equation, the step's values at its nodes
    width: int

    @classmethod
    def of(cls, blueprint: Blueprint) -> "RowLayout":
        dimension, switching = blueprint.layout.dimension, blueprint.right_side.switching
        matrix = dimension + 6 + (switching.firing if switching else 0)
        width = matrix + dimension**2 * keeps_matrices(blueprint.right_side)
        if isinstance(blueprint.right_side, Discretised):
            width = matrix + NODES * blueprint.right_side.size
        return cls._make([*range(dimension + 1, dimension + 7), matrix, width])


def keeps_matrices(right_side: Steppable) -> bool:
    """Whether a replay holds each jump's matrix. An array model makes the crossing again."""
    switching = right_side.switching
    return isinstance(right_side, Equations) and bool(switching and switching.has_jumps)
