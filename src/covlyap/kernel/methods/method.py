"""A way to step, as the adaptive loop sees it."""

from abc import ABC, abstractmethod

from covlyap.jit.emitter import VECTOR
from covlyap.jit.statements import when
from covlyap.jit.tracing import Index, Number, Operand, Pointer, where
from covlyap.kernel.frames.bands import for_each_row
from covlyap.kernel.group import Group
from covlyap.kernel.interface import LARGEST
from covlyap.kernel.loops.control import Step, now
from covlyap.kernel.right_side.inputs import Inputs

NOISE = 2e-15  # of a slope, for each unit of its rounding bound
TINY = 1e-300


def noise_floor(group: Group, i: Index) -> Number:
    """What a variable that is nearly zero inherits from the noise in the others."""
    return TINY + NOISE * group.memory.units[2 * group.size + i]


class Method(ABC):
    """`state` and `new_state` are what the right-hand side sees at the two ends of a step."""

    keeps_probes = False  # whether a frame that only controls the error has to be carried along

    def __init__(self, group: Group) -> None:
        self.group, self.state = group, group.memory.state
        self.new_state = group.scratch(group.scalar, group.size + 1)
        self.new_frame = group.scratch(VECTOR, group.frame_size)

    @abstractmethod
    def attempt(self, time: Number, dt: Number, accuracy: Number) -> Number:
        """Fill `new_state` and `new_frame`.

        It returns a measure of the error that is 1 at the limit, grows like the 16th power of the
        step, and is not finite if the step failed.
        """

    @abstractmethod
    def orthonormalise(self, r: Pointer, due: Number) -> None:
        """Once a step has been taken. It notes the growth."""

    def completed(self, error: Number, is_inside: Number) -> Number:
        """The error, after any work that had to wait until the surfaces allow the step."""
        return error

    @property
    def moves_frame(self) -> Number:
        return self.group.job.probing <= int(self.keeps_probes)

    @property
    def share_of_a_step(self) -> Operand:
        """What the last one counts as, on the way to the next orthonormalisation."""
        return 1.0

    @property
    def steps_per_qr(self) -> Number:
        return self.group.job.steps_per_qr

    def take(self, step: Step, taken: Number, moves_frame: Number) -> None:
        group, state, packs = self.group, self.state, self.group.layout.packs
        frame, new_frame = group.memory.frame.rows(packs), self.new_frame.rows(packs)
        for i in group.each(group.size + 1):
            state[i] = where(taken, self.new_state[i], state[i])

        def take_row(i: Index) -> None:
            for pack in group.each(packs):
                frame[i, pack] = where(taken, new_frame[i, pack], frame[i, pack])

        with when(moves_frame):
            for_each_row(group, take_row)
        if not group.switching:  # where wrapping is a surface
            group.wrap()
        group.widen_extent()

    def prepare(self, active: Number) -> Number:
        """At the start of a turn. It returns the lanes that can go on."""
        if self.group.blueprint.inputs:  # with white noise, no step is ever larger or smaller
            clock = self.group.memory.clock
            self._piece = Inputs(self.group).set_piece(now(clock), clock[LARGEST])
        return active

    def shortened(self, step: Step) -> Step:
        """So that it ends where the noise jumps, or a signal has a corner."""
        if not self.group.blueprint.inputs:
            return step
        end, slack = self._piece
        is_cut = end - step.time < step.dt - slack
        return Step(step.time, where(is_cut, end - step.time, step.dt), step.lands & ~is_cut)

    def pass_kink(self, nudge: Number) -> None:
        """`state` has been moved on by a time `nudge`, across a surface."""
        self.group.widen_extent()

    def update_memory(self) -> None:  # noqa: B027 (most work on the memory itself)
        """Before anything else reads the state or the frame."""

    def condense(self, r: Pointer) -> None:  # noqa: B027 (most have nothing to do)
        """Keep a product of many R within the range of doubles."""
