"""The four-phase protocol, for any model.

Phases 1 and 3 are Gram-Schmidt passes from -t_omega to t_omega and back. Phases 2 and 4 are the
covariant passes of each. Averages leave out what lies beyond ±t_alpha on a side that has still to
relax, and everything is kept within ±t_0.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from covlyap.analysis.averages import BATCHES, Average, time_average
from covlyap.analysis.statistics import CovariantStatistics
from covlyap.arrays import Array
from covlyap.covariant.ginelli import covariant_pass
from covlyap.covariant.gram_schmidt import GramSchmidtPass, convergence_notes, gram_schmidt_pass
from covlyap.covariant.vectors import (
    arbitrary_frames,
    pilot_spectrum,
    require_room,
    sampling_plan,
)
from covlyap.covariant.window import Vectors, window_of
from covlyap.engine.stepping import Stepping
from covlyap.errors import warn
from covlyap.files.atomic import PathLike
from covlyap.files.results import Metadata, origin, read_arrays, write_arrays
from covlyap.files.resume import Checkpoint
from covlyap.integration.checkpointed import Checkpointed, Checkpoints, Span
from covlyap.integration.monitor import Monitor
from covlyap.integration.plan import Plan, Remedies, round_up
from covlyap.integration.retries import with_retries
from covlyap.integration.rounding import round_down
from covlyap.integration.settings import Request, section_request, stored_settings, units_covering
from covlyap.model.geometry import caveats, drift, require_reversible
from covlyap.model.grids import grid_notes
from covlyap.model.history import for_states
from covlyap.model.inputs.queries import record_length
from covlyap.model.model import Model
from covlyap.progress import Progress

# Another CPU's rounding may grow by e^8 in a block and still land on the checkpoint.
_GROWTH_IN_A_BLOCK = 8.0
_SHORTEST_BLOCK = 256  # intervals
_PASS_ARRAYS = [field.name for field in fields(GramSchmidtPass) if field.type == Array]


@dataclass(frozen=True)
class Phase:
    """A Gram-Schmidt pass, with the span from -t_alpha to t_alpha."""

    source: GramSchmidtPass
    relaxed: Span

    @property
    def origin(self) -> Metadata:
        trajectory = self.source.trajectory
        return origin(trajectory.model, trajectory.settings, trajectory.settings.seed)

    @property
    def averaged(self) -> Span:
        edges = self.source.trajectory.edges
        return (
            (self.relaxed[0], edges[-1])
            if self.source.direction > 0
            else (edges[0], self.relaxed[1])
        )

    def average(self, sums: Array, span: Span) -> Average:
        """The rate of any quantity (blocks, replicas, k) that was summed block by block."""
        blocks, trajectory = list(self.source.blocks(span)), self.source.trajectory
        return time_average(
            sums[blocks], np.diff(trajectory.edges)[blocks] * trajectory.settings.interval
        )

    def save(self, path: PathLike) -> None:
        source, trajectory = self.source, self.source.trajectory
        stepping = trajectory.stepping
        arrays = {name: getattr(source, name) for name in _PASS_ARRAYS}
        arrays |= {"direction": source.direction, "window": source.window, "relaxed": self.relaxed}
        arrays |= {
            "origin": trajectory.origin,
            "edges": trajectory.edges,
            "states": trajectory.states,
            "steps": trajectory.steps,
            "typical_step": stepping.dt,
        } | ({} if stepping.units is None else {"units": stepping.units})
        write_arrays(path, "gram_schmidt_pass", self.origin, arrays)

    @classmethod
    def load(cls, path: PathLike, threads: int = 1) -> "Phase":
        arrays, metadata = read_arrays(path, "gram_schmidt_pass")
        model, settings = Model(metadata["model"], str(path)), stored_settings(metadata)
        model = for_states(model, arrays["states"].shape[-1])
        # What a file lacks that was written before steps could adapt.
        arrays.setdefault("steps", np.diff(arrays["edges"]) * settings.steps_per_interval)
        arrays.setdefault("window_corrections", np.zeros(arrays["window_r"].shape[:-1]))
        dt = float(arrays.get("typical_step", settings.dt))
        stepping = Stepping(settings.method, dt, settings.accuracy, arrays.get("units"))
        stepping = replace(stepping, seed=settings.seed, record_start=float(arrays["origin"]))
        place = float(arrays["origin"]), arrays["edges"], 0
        trajectory = Checkpointed(
            model, settings, stepping, *place, arrays["states"], arrays["steps"], threads
        )
        window, relaxed = (tuple(arrays[name].tolist()) for name in ("window", "relaxed"))
        stored = {name: arrays[name] for name in _PASS_ARRAYS}
        source = GramSchmidtPass(trajectory, int(arrays["direction"]), window, **stored, kept={})
        return cls(source, relaxed)


def forward_phase(
    model: Model, options: Mapping[str, Any], seed: int, checkpoints: Checkpoint, threads: int = 1
) -> Phase:
    """Phase 1. `options` is a config's protocol; a pilot run supplies what it leaves out."""
    request, (t_omega, t_alpha, t_0), block = _planned(model, options, seed)

    def run(plan: Plan) -> Phase:
        settings, monitor = plan.settings, plan.monitor()
        inner = units_covering(t_0, settings.interval)
        middle = max(units_covering(t_alpha, settings.interval), inner + 1)
        outer = max(units_covering(t_omega, settings.interval), middle + 1)
        window, relaxed = (outer - inner, outer + inner), (outer - middle, outer + middle)
        longest = min(
            options.get("block") or max(block, _SHORTEST_BLOCK * settings.interval),
            2 * t_alpha / BATCHES,
        )
        require_room(plan, 2 * inner, 2 * outer, threads, longest)
        wanted = Checkpoints([0, *relaxed, *window, 2 * outer], -outer * settings.interval, longest)
        monitor.stepping = replace(plan.stepping, record_start=wanted.origin)
        trajectory = Checkpointed.through(
            plan.model, settings, monitor.stepping, plan.model.initial[None], wanted
        )
        trajectory = replace(trajectory, threads=threads)
        attempt = checkpoints.attempt(plan.remedies.number)
        frames = arbitrary_frames(trajectory, 1)
        source = gram_schmidt_pass(trajectory, 1, frames, window, monitor, Progress(), attempt)
        monitor.findings += convergence_notes(source)
        warn(caveats(model) + monitor.notes() + grid_notes(model, source.window_states[0]))
        return Phase(source, relaxed)

    plan_with = partial(sampling_plan, model, request, Progress())
    return with_retries(model, plan_with, run, needs_states=True)


def backward_phase(forward: Phase, checkpoint: Checkpoint) -> Phase:
    """Phase 3. It takes the trajectory from phase 1, and nothing else."""
    trajectory, window = forward.source.trajectory, forward.source.window
    require_reversible(trajectory.model)
    monitor = Monitor(trajectory.model, trajectory.settings, trajectory.stepping)
    frames = arbitrary_frames(trajectory, -1)
    source = gram_schmidt_pass(trajectory, -1, frames, window, monitor, Progress(), checkpoint)
    warn(monitor.notes())
    return replace(forward, source=source)


def covariant_phase(
    phase: Phase, deltas: list[float] | None, checkpoint: Checkpoint
) -> tuple[Vectors, dict[str, Any]]:
    """Phase 2 or 4: the window, and the averages over the long run of both kinds of vectors."""
    source, trajectory = phase.source, phase.source.trajectory
    interval, count = trajectory.settings.interval, trajectory.settings.count
    usual = np.outer(10 ** np.arange(7), [1, 2, 5]).ravel()
    spans = (
        {1, *(max(1, round(delta / interval)) for delta in deltas)}
        if deltas
        else set(usual.tolist())
    )
    statistics = CovariantStatistics(
        count,
        sorted(n for n in spans if n == 1 or n <= np.ptp(phase.relaxed) / BATCHES),
        int(np.ptp(phase.relaxed)),
    )
    covariant = covariant_pass(source, Progress(), phase.relaxed, statistics, checkpoint)
    window = window_of(source, covariant)
    summary: dict[str, Any] = dict(statistics.summary(interval))
    for name, sums, span in (
        ("gs_exponents", source.logs[..., :count], phase.averaged),
        ("cov_exponents", covariant.logs, phase.relaxed),
        ("divergence", source.divergence[..., None], phase.averaged),
    ):
        summary[name], summary[f"{name}_stderr"], *_ = phase.average(sums, span)
        summary[f"{name}_time"] = np.ptp(span) * interval
    drifts = drift(trajectory.model, trajectory.time(trajectory.edges), trajectory.states)
    return window, summary | {"invariant_drift": list(drifts.values())}


def _planned(
    model: Model, options: Mapping[str, Any], seed: int
) -> tuple[Request, tuple[float, float, float], float]:
    t_omega, t_alpha, t_0 = (options.get(key) for key in ("t_omega", "t_alpha", "t_0"))
    request = section_request(model, options, seed=seed)
    if not (t_omega and t_0):
        plan = sampling_plan(model, request, Progress(), Remedies())
        relaxation = round_up(plan.pilot.settling_time, request.dt)
        t_0 = t_0 or round_up(
            min(50 / plan.pilot.rate, (t_alpha or t_omega or np.inf) / 20), request.dt
        )
        if not t_omega and (half := record_length(model) / 2) < np.inf:
            t_omega = float(f"{half * 0.995:.3g}")  # which rounds by less than it takes off
            t_0 = options.get("t_0") or min(t_0, round_down((t_alpha or t_omega) / 20))
        elif not t_omega:
            t_alpha = t_alpha or max(20 * relaxation, 100 * t_0)
            t_omega = t_alpha + relaxation
    t_alpha = t_alpha or t_0 + (t_omega - t_0) * 5 / 6
    block = options.get("block")
    if not block:
        block = _GROWTH_IN_A_BLOCK / max(
            pilot_spectrum(model, request, Progress()).exponents[0], 1e-300
        )
    return replace(request, time=2 * t_0, transient=t_omega - t_0), (t_omega, t_alpha, t_0), block
