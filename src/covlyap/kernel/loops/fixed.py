"""The loop of fixed explicit steps, and of maps: advance an interval, then orthonormalise."""

from collections.abc import Iterator

from covlyap.jit.compiler import Source
from covlyap.jit.emitter import INDEX, VECTOR
from covlyap.jit.statements import each, variable, when
from covlyap.jit.tracing import Number, Pointer
from covlyap.kernel.frames.growth import LOGGED
from covlyap.kernel.frames.orthonormal import orthonormalise
from covlyap.kernel.group import Group
from covlyap.kernel.interface import Blueprint
from covlyap.kernel.methods.panel_stages import stages_of
from covlyap.kernel.methods.runge_kutta import Column
from covlyap.kernel.methods.tableaux import ITERATION, TABLEAUX
from covlyap.kernel.right_side.inputs import Inputs


def fixed_loop(blueprint: Blueprint) -> Source:
    """The clock holds the time of step 0, and the step."""
    return Group(blueprint).compiled(_run, clock_rows=2)


def _run(group: Group) -> None:
    job, memory, layout = group.job, group.memory, group.layout
    r = group.scratch(VECTOR, layout.count * layout.packs)
    rows, unlogged = variable(INDEX), variable(INDEX)
    for interval in each(job.last, job.first):
        for number in each((interval + 1) * job.steps, interval * job.steps):
            with when(job.replayed > 0):  # each step starts from a stored state, the last one first
                row = job.last * job.steps - 1 - number
                for i in group.each(group.size):
                    memory.state[i] = memory.replay[(row * (group.size + 1) + i) * job.spacing]
            for time, dt in _parts(group, memory.clock[0] + number * memory.clock[1]):
                _step(group, time, dt)
            group.wrap()
            if group.blueprint.method == "map":  # whose cycles may divide the interval
                group.widen_extent()
        if layout.count:
            group.widen_extent()
            orthonormalise(group, r)
        unlogged[0] += 1
        with when(unlogged[0].equals(job.stride)):
            _log(group, rows[0], r)
            rows[0], unlogged[0] = rows[0] + 1, 0


def _parts(group: Group, time: Number) -> Iterator[tuple[Number, Number]]:
    """Of a step: when each begins, and its length. Its noise and signals are set."""
    slots, dt = group.blueprint.inputs, group.memory.clock[1]
    if slots and slots.is_white:
        yield from Inputs(group).halves(time.rounded(), dt)
        return
    if slots:
        Inputs(group).set_iteration(time)
    yield time, dt


def _step(group: Group, time: Number, dt: Number) -> None:
    tableau = TABLEAUX.get(group.blueprint.method, ITERATION)
    stages = stages_of(group, tableau, time, dt)

    def finish(column: Column, target: Pointer, size: int, rounds_once: bool) -> None:
        for entries in stages.entries(size):
            starts = column.starts(entries)
            if tableau is ITERATION:
                ends = [column.slopes[0][i] for i in entries]
            elif rounds_once:
                changes = stages.combined(column, tableau.weights, entries)
                ends = [start + change for start, change in zip(starts, changes, strict=True)]
            else:
                ends = stages.combined(column, tableau.weights, entries, starts)
            target.store([(i, 0) for i in entries], ends)

    size = group.layout.dimension * group.layout.panel
    stages.run(lambda _, panel, target: finish(panel, target, size, False), group.memory.frame)
    finish(stages.state, stages.state.origin, group.size + 1, rounds_once=True)


def _log(group: Group, row: Number, r: Pointer) -> None:
    memory, layout = group.memory, group.layout

    def store(source: Pointer, log: Pointer, size: int, row: Number = row) -> None:
        group.copy(source, log + row * size, size)

    store(memory.state, memory.state_log, group.size + 1)
    with when(group.job.logs_frames > 0):
        store(memory.frame, memory.frame_log, group.frame_size)
        store(r, memory.r_log, layout.count * layout.packs, row + 1)
    with when(group.job.logs_frames < 1):
        store(memory.growth, memory.growth_log, LOGGED * layout.packs)
