"""Covariant vectors along a trajectory, forward or backward in time, or at a chosen point."""

from dataclasses import replace
from functools import partial

import numpy as np

from covlyap.analysis.attractor import resolution, resolved_gaps
from covlyap.analysis.averages import BATCHES, time_average
from covlyap.arrays import Array, require_memory, stretches
from covlyap.covariant.blocks import AHEAD
from covlyap.covariant.ginelli import covariant_pass
from covlyap.covariant.gram_schmidt import convergence_notes, gram_schmidt_pass
from covlyap.covariant.window import Vectors, window_of
from covlyap.engine.stepping import step_cost
from covlyap.errors import CovlyapError, warn
from covlyap.exponents.black_box import lost_notes, lost_vectors
from covlyap.exponents.spectrum import measure
from covlyap.exponents.summary import Spectrum
from covlyap.integration.checkpointed import Checkpointed, Checkpoints, Span, block_intervals
from covlyap.integration.monitor import Monitor
from covlyap.integration.plan import Plan, Purpose, Remedies, round_up
from covlyap.integration.retries import with_retries, workable_plan
from covlyap.integration.samples import volume_changes
from covlyap.integration.settings import CountRule, Request, checked_request, thread_count
from covlyap.integration.starts import first_frames
from covlyap.model.geometry import caveats, event_names, require_reversible
from covlyap.model.grids import grid_notes
from covlyap.model.history import is_delayed
from covlyap.model.inputs.queries import exponent_count, record_length
from covlyap.model.loading import ModelLike, load_model
from covlyap.model.model import Model, State
from covlyap.progress import Progress, progress_bar

# Nothing averages the error out of a single vector, and each stretch is gone through a few times.
POINTWISE = Purpose(accuracy=1e-10, effort=5.0, free_instructions=2e9, is_window=True)
_ROOM = 8e6  # doubles, which save going through the relaxation on either side twice
_RELAXATION = 40.0  # the smallest gap times the relaxation time
_PILOT_STEPS, _FEWEST_PILOT_STEPS, _PILOT_INSTRUCTIONS = 100_000, 200, 1e9


def vectors(
    model: ModelLike,
    *,
    time: float,
    reverse: bool = False,
    at: State | None = None,
    transient: float | None = None,
    method: str | None = None,
    dt: float | None = None,
    accuracy: float | None = None,
    interval: float | None = None,
    count: int | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Vectors:
    """Vectors and local exponents at every interval of a window of length `time`.

    Parameters
    ----------
    transient
        The relaxation on each side.
    reverse
        Give the time-reversed vectors, on the same grid.
    at
        Start the window at this state, at t = 0. Its past is found by integrating backward,
        which is valid in equilibrium only.
    model, time, method, dt, accuracy, interval, count, seed, threads
        As for `spectrum`.

    Examples
    --------
    >>> covlyap.vectors("lorenz", time=1, interval=0.1).cov_vectors.shape
    (10, 3, 3)
    """
    model = load_model(model, initial=at)
    numerics = {"method": method, "dt": dt, "accuracy": accuracy, "interval": interval}
    request = checked_request(
        model, time=time, transient=transient, count=count, seed=seed, **numerics
    )
    if request.time is None:
        raise CovlyapError("give a time for the window.")
    if reverse or at is not None:
        require_reversible(model)
    if at is not None:
        require_equilibrium(model)
    notes: list[str] = []

    def run(plan: Plan) -> Vectors:
        settings, monitor = plan.settings, plan.monitor()
        relaxation, n = (round(x / settings.interval) for x in (settings.transient, settings.time))
        require_room(plan, n, n + 2 * relaxation, thread_count(threads), kept=_ROOM)
        first = relaxation if at is None else -1
        start, window = plan.model.initial[None], (first, first + n)
        (result,) = windows_through(
            start, window, -1 if reverse else 1, monitor, progress, thread_count(threads)
        )
        notes[:] = plan.notes() + monitor.notes()
        is_lost = lost_vectors(model, result.state, result.gs_vectors, plan.stepping.units)
        notes.extend(lost_notes(model, is_lost, "vector"))
        return as_given(replace(result, resolved=result.resolved & ~is_lost), plan, model)

    with progress_bar("vectors") as progress:
        result = with_retries(model, partial(sampling_plan, model, request, progress), run)
    warn(caveats(model) + notes + grid_notes(model, result.state) + unresolved_notes(result))
    return result


def as_given(result: Vectors, plan: Plan, model: Model) -> Vectors:
    """With the user's model, and no state if that overflowed."""
    state = np.full_like(result.state, np.nan) if plan.remedies.overflows else result.state
    return replace(result, state=state, model=model)


def windows_through(
    states: Array,
    window: Span,
    direction: int,
    monitor: Monitor,
    progress: Progress,
    threads: int = 1,
) -> list[Vectors]:
    """The vectors of the trajectories that pass `states` (replicas, D) at t = 0."""
    model, settings = monitor.model, monitor.settings
    relaxation = round(settings.transient / settings.interval)
    marks = [min(window[0] - relaxation, 0), *window, window[1] + relaxation]
    trajectory = Checkpointed.through(model, settings, monitor.stepping, states, Checkpoints(marks))
    trajectory = replace(trajectory, threads=threads)
    progress.expect(
        (2 if direction > 0 else 3) * (marks[-1] - marks[0])
        - relaxation
        - marks[0] * (direction > 0)
    )
    trajectory.explore(-1, progress, _ROOM * (direction > 0))
    if direction < 0:
        trajectory.explore(1, progress)
    frames = arbitrary_frames(trajectory, direction)
    source = gram_schmidt_pass(trajectory, direction, frames, window, monitor, progress, room=_ROOM)
    monitor.findings += convergence_notes(source) if len(states) == 1 and direction > 0 else []
    covariant = covariant_pass(source, progress)
    return [window_of(source, covariant, replica) for replica in range(len(states))]


def window_from(plan: Plan, frame: Array, direction: int) -> Vectors:
    """With no relaxation: a given frame (D, k) stands at the end of the window that comes first."""
    model, settings = plan.model, plan.settings
    window = (0, round(settings.time / settings.interval))
    wanted = Checkpoints(list(window))
    trajectory = Checkpointed.through(model, settings, plan.stepping, model.initial[None], wanted)
    trajectory.explore(1, Progress())
    source = gram_schmidt_pass(
        trajectory, direction, frame[None], window, plan.monitor(), Progress()
    )
    return window_of(source, covariant_pass(source, Progress()))


def arbitrary_frames(trajectory: Checkpointed, direction: int) -> Array:
    replicas = trajectory.states.shape[1]
    columns = min(trajectory.settings.count + 1, exponent_count(trajectory.model))
    frames = first_frames(trajectory.model, 1, columns, trajectory.settings.seed, direction)
    return frames.repeat(replicas, axis=0)


def sampling_plan(model: Model, request: Request, progress: Progress, remedies: Remedies) -> Plan:
    """A plan whose interval is short enough to draw curves, and whose transient suits the gaps."""
    plan = Plan.of(model, request, POINTWISE, remedies)
    longest = plan.pilot.step * (1 if model.kind == "map" or not plan.dt else 2)
    plan = replace(plan, pilot=plan.pilot._replace(interval=min(plan.pilot.interval, longest)))
    if request.transient is not None:
        return plan
    pilot = pilot_spectrum(plan.model, request, progress)
    is_gap = resolved_gaps(pilot.exponents, pilot.stderr, pilot.settings.time)
    needed = _RELAXATION / (-np.diff(pilot.exponents)[is_gap]).min(initial=np.inf)
    settling_time = max(plan.pilot.settling_time, needed)
    return replace(plan, pilot=plan.pilot._replace(settling_time=settling_time))


def pilot_spectrum(model: Model, request: Request, progress: Progress) -> Spectrum:
    """A quick spectrum, with one exponent more than the request and steps of its own."""
    count = min(request.count + 1, np.inf if is_delayed(model) else exponent_count(model))
    free = checked_request(model, count=count, seed=request.seed)
    free = replace(free, count_rule=CountRule.AT_MOST)
    time = min(_pilot_time(model, free), record_length(model))
    return measure(model, replace(free, time=time), progress=progress)


def _pilot_time(model: Model, request: Request) -> float:
    plan = workable_plan(model, request, POINTWISE)
    pilot = plan.pilot
    steps = _PILOT_INSTRUCTIONS / step_cost(plan.model, pilot.method, request.count)
    return round_up(np.clip(steps, _FEWEST_PILOT_STEPS, _PILOT_STEPS) * pilot.step)


def require_equilibrium(model: Model) -> None:
    """Refuse a model whose past, integrated from a chosen point, is not the past of its future."""
    if model.kind == "map":
        raise CovlyapError(
            f"{model.name} is a map, which cannot be followed backward from a chosen point."
        )
    if event_names(model):
        raise CovlyapError(
            f"{model.name} has events, whose resets cannot be followed backward from a chosen "
            "point. Take the vectors along a trajectory instead."
        )
    free = checked_request(model, count=1)
    part = _pilot_time(model, free) / 4
    plan = Plan.of(model, replace(free, time=BATCHES * part, transient=part, interval=part))
    durations = np.full(BATCHES, part)
    (mean,), stderr, *_ = time_average(volume_changes(plan).T[..., None], durations)
    if not abs(mean) <= resolution(stderr, durations.sum())[0]:
        raise CovlyapError(
            f"{model.name} {'expands' if mean > 0 else 'contracts'} phase space on average "
            f"(mean divergence {mean:.3g}), and vectors at a chosen point are valid in equilibrium "
            "only: backward in time the orbit leaves the attractor, so its past and its future "
            "have different exponents. Take the vectors along a trajectory instead."
        )


def require_room(
    plan: Plan, window: int, total: int, threads: int, longest: float = np.inf, kept: float = 0
) -> None:
    """For so many intervals, the time of the `longest` block, and doubles that are `kept`."""
    model, settings, stepping = plan.model, plan.settings, plan.stepping
    frame = model.dimension * (settings.count + 1)
    block = block_intervals(model, settings, stepping, total, longest)
    checkpoints = total / block
    replay = block * settings.interval / stepping.dt * (model.dimension + 1)
    require_memory(
        (5 * frame + 4 * settings.count) * window
        + 2 * frame * (block + checkpoints)
        + (2 * frame * block + replay) * (1 + AHEAD * (threads > 1))
        + kept,
        "Shorten the time, lengthen the interval, or ask for fewer vectors with count.",
    )


def unresolved_notes(result: Vectors) -> list[str]:
    numbers = ", ".join(
        f"{run.start + 1} to {run.stop}" if len(run) > 3 else ", ".join(str(i + 1) for i in run)
        for run in stretches(~result.resolved)
    )
    if not numbers:
        return []
    return [
        f"{result.model.name}: vector(s) {numbers} have not converged within the transient of "
        f"{result.settings.transient:g}. Lengthen it. If exponents are equal, only the span of "
        "their vectors has a meaning."
    ]
