"""The Gram-Schmidt pass: carry a frame along a trajectory, in either direction of time.

It stores the frame at each checkpoint. Only the window is kept whole, in the order of travel.
"""

from dataclasses import dataclass

import numpy as np

from covlyap.arrays import Array
from covlyap.engine.base import Grid, Record
from covlyap.engine.start import start_engine
from covlyap.errors import RunFailure
from covlyap.files.resume import Checkpoint
from covlyap.integration.checkpointed import Checkpointed, Span, ends_of
from covlyap.integration.monitor import Monitor
from covlyap.integration.second_opinion import require_carried, second_opinion
from covlyap.model.inputs.queries import has_white_noise
from covlyap.progress import Progress

_GROSS = 0.05  # a bias, as a share of the largest rate


@dataclass(frozen=True, eq=False)
class GramSchmidtPass:
    """Its frames may carry a column more than is wanted, to show the gap below the last one."""

    trajectory: Checkpointed
    direction: int
    window: Span
    frames: Array  # (blocks + 1, replicas, D, columns)
    logs: Array  # (blocks, replicas, columns)
    divergence: Array  # (blocks, replicas)
    window_states: Array  # (replicas, n + 1, D)
    window_frames: Array  # (replicas, n + 1, D, k)
    window_r: Array  # (replicas, n, k, k)
    window_corrections: Array  # (replicas, n, k), see `Record`
    # Blocks beyond the window that need no recomputing, as long as only their R is wanted.
    kept: dict[int, Record]

    def blocks(self, span: Span | None = None) -> range:
        """The blocks of a span, or all, in the order of travel."""
        first, last = map(self.trajectory.edge, span) if span else (0, len(self.logs))
        return range(first, last)[:: self.direction]

    def rows(self, block: int) -> slice:
        """The window's intervals that lie in a block."""
        edges = self.trajectory.edges[list(ends_of(block, self.direction))]
        return slice(*np.abs(edges - self.window[self.direction < 0]))


def gram_schmidt_pass(
    trajectory: Checkpointed,
    direction: int,
    frames: Array,
    window: Span,
    monitor: Monitor,
    progress: Progress,
    checkpoint: Checkpoint | None = None,
    room: float = 0,
) -> GramSchmidtPass:
    """Carry `frames` (replicas, D, columns) from one end of the trajectory to the other.

    There is `room` for so many doubles in blocks that are `kept`.
    """
    (replicas, dimension, columns), count = frames.shape, trajectory.settings.count
    blocks, n = len(trajectory.edges) - 1, window[1] - window[0]
    arrays = {
        "frames": np.zeros((blocks + 1, *frames.shape)),
        "logs": np.zeros((blocks, replicas, columns)),
        "divergence": np.zeros((blocks, replicas)),
        "window_states": np.zeros((replicas, n + 1, dimension)),
        "window_frames": np.zeros((replicas, n + 1, dimension, count)),
        "window_r": np.zeros((replicas, n, count, count)),
        "window_corrections": np.zeros((replicas, n, count)),
    }
    result = GramSchmidtPass(trajectory, direction, window, **arrays, kept={})
    result.frames[0 if direction > 0 else -1] = frames
    in_window, in_lanes = result.blocks(window), trajectory.suits_lanes(np.ptp(trajectory.edges))
    for block in (checkpoint or Checkpoint()).resumed(
        result.blocks(), arrays | {"states": trajectory.states, "steps": trajectory.steps}
    ):
        start, end = ends_of(block, direction)
        intervals = int(np.ptp(trajectory.edges[[start, end]]))
        is_beyond = (block - in_window[-1]) * direction > 0
        room -= is_beyond * intervals * replicas * columns * (columns + 1)
        is_recorded = block in in_window or (is_beyond and room > 0)
        if in_lanes:
            trajectory.look_ahead(block, direction)
        passage = trajectory.travel(block, direction, result.frames[start], is_recorded)
        time = float(trajectory.time(trajectory.edges[end]))
        monitor.check_block(
            time,
            intervals * trajectory.settings.interval,
            trajectory.states[end],
            passage.frames,
            passage.growth,
        )
        _require_regular(trajectory, passage.growth.health[:, :count])
        result.frames[end] = passage.frames
        result.logs[block] = passage.growth.logs
        result.divergence[block] = passage.growth.divergence
        if passage.record and is_beyond:
            record = leading(passage.record, count)
            nothing = np.broadcast_to(np.nan, record.frames.shape)
            result.kept[block] = Record(nothing, nothing, record.r, nothing, record.correction)
        elif passage.record:
            rows, record = result.rows(block), leading(passage.record, count)
            result.window_states[:, rows.start] = trajectory.states[start]
            result.window_frames[:, rows.start] = result.frames[start, ..., :count]
            result.window_states[:, 1:][:, rows] = record.states
            result.window_frames[:, 1:][:, rows] = record.frames
            result.window_r[:, rows] = record.r
            if np.any(record.correction):
                result.window_corrections[:, rows] = record.correction
        progress.advance(intervals)
    monitor.probe()
    return result


def convergence_notes(source: GramSchmidtPass) -> list[str]:
    """A second opinion, on the orbit that goes on from the end of a pass's window."""
    trajectory, edge = source.trajectory, source.trajectory.edge(source.window[1])
    model, settings, count = trajectory.model, trajectory.settings, trajectory.settings.count
    rates = source.logs[:, 0].sum(axis=0) / np.ptp(trajectory.time(trajectory.edges))
    grid = Grid(settings.interval, trajectory.origin, int(trajectory.edges[edge]))
    ends = trajectory.states[edge], source.frames[edge]
    engine = start_engine(model, trajectory.stepping, grid, *ends)
    opinion = second_opinion(engine, np.ptp(trajectory.edges), rates[0])
    require_carried(model, rates, opinion, count)
    doubtful = [bias.is_erratic[0] for bias in opinion[:2]]
    if has_white_noise(model):  # where every stretch is erratic, and only their mean tells
        doubtful[0] = opinion.of_steps.certain[0] > _GROSS * max(*abs(rates), 1 / opinion.duration)
    causes = ("steps", "Use finer ones"), ("grid", "Use more points")
    return [
        f"{model.name}: the growth of vector {np.argmax(is_doubtful) + 1} changes with the "
        f"{cause}. {remedy}, or a smaller count."
        for is_doubtful, (cause, remedy) in zip(doubtful, causes, strict=True)
        if is_doubtful[:count].any()
    ]


def leading(record: Record, count: int) -> Record:
    """The same, of the first `count` vectors."""
    correction = record.correction
    return record._replace(
        frames=record.frames[..., :count],
        r=record.r[..., :count, :count],
        correction=correction[..., :count] if isinstance(correction, np.ndarray) else correction,
    )


def _require_regular(trajectory: Checkpointed, health: Array) -> None:
    if not health.all():
        rank = int(np.argmin(health.all(axis=0)))
        remedy = f"Ask for the leading {rank} with count." if rank else "Start elsewhere."
        raise RunFailure(
            f"{trajectory.model.name}: the Jacobian is singular on the orbit, so vector "
            f"{rank + 1} is not defined. {remedy}"
        )
