"""The long run behind a spectrum (Benettin et al., Meccanica 15, 9, 1980)."""

from dataclasses import astuple, replace

import numpy as np

from covlyap.analysis.attractor import resolution
from covlyap.arrays import Array, all_finite
from covlyap.engine.base import Grid, Parallelism
from covlyap.engine.start import start_engine
from covlyap.exponents.series import PARTS, Series
from covlyap.files.resume import Checkpoint
from covlyap.integration.plan import Plan
from covlyap.integration.settings import Settings
from covlyap.integration.starts import first_frames, replica_states, revived
from covlyap.model import geometry
from covlyap.model.history import is_delayed
from covlyap.model.stimulus import autonomous_since
from covlyap.progress import Progress

_FORGOTTEN = 10.0  # e-foldings of the slowest decay that a transient should cover
_NO_DECAY = 0.05  # e-foldings in a stage


class Run:
    """First the transient, in one `series` or several, and then the `series` that is averaged."""

    def __init__(
        self, plan: Plan, threads: int, progress: Progress, checkpoint: Checkpoint
    ) -> None:
        self.plan, self.progress, self.checkpoint = plan, progress, checkpoint
        model, settings = self.model, self.planned = plan.model, plan.settings
        start, grid = model, Grid(settings.interval)
        if plan.lead_in and plan.skipped(settings.transient):
            start, grid = plan.lead_in.on_grid(model, plan.stepping, settings.interval)
        self.engine = start_engine(
            model,
            plan.stepping,
            grid,
            replica_states(start, settings.replicas, settings.seed, plan.stepping.units),
            first_frames(model, settings.replicas, settings.count, settings.seed),
            Parallelism(in_lanes=settings.replicas > 1, threads=threads),
        )
        self.engine.most_steps, self.monitor = plan.most_steps(), plan.monitor()
        self.series = self._new_series(settings.transient - grid.done * settings.interval)
        self.is_averaging, self.steps_before, self.shortest_step = False, 0, np.inf
        self.firings_before, self.end_of_chaos = self.engine.firings, np.nan
        self.drift = dict.fromkeys(geometry.invariant_names(model), 0.0)

    @property
    def settings(self) -> Settings:
        """As they have turned out."""
        interval, edges = self.planned.interval, self.series.edges
        time, transient = (float(f"{n * interval:.15g}") for n in (self.series.length, edges[0]))
        settings = replace(self.planned, time=time, transient=transient, steps=self.engine.steps)
        if is_delayed(self.model):  # where a vector's recent part can all but vanish for a moment
            return settings.with_fixed_step(max(self.shortest_step, 1 / self.step_rate / 3))
        if geometry.may_hide_kinks(self.model):
            return settings.with_fixed_step(max(self.shortest_step, 1 / self.step_rate / 16))
        return settings.with_fixed_step(self.shortest_step)

    @property
    def firings(self) -> dict[str, float]:
        """How often each event fired while averaging, for one replica."""
        counts = (self.engine.firings - self.firings_before).mean(axis=0).tolist()
        counts = [int(count) if count.is_integer() else count for count in counts]
        return dict(zip(geometry.event_names(self.model), counts, strict=True))

    @property
    def step_rate(self) -> float:
        """Steps per unit of time while averaging."""
        return (self.engine.steps - self.steps_before) / self.series.length / self.planned.interval

    def finish(self) -> None:
        interval = self.planned.interval
        while not self.is_averaging:
            self._fill(round(self.planned.time / interval))
            elapsed = self._elapsed
            longer = min(elapsed, self.planned.time - elapsed)
            if (
                "transient" in self.planned.chosen
                and longer >= 8 * interval
                and self._is_unsettled()
            ):
                self.series = self._new_series(longer)
            else:
                self._begin_averaging()
        self._fill(0)
        self.monitor.probe()

    def average_anew(self, end_of_chaos: float) -> None:
        """All so far becomes the transient."""
        self.end_of_chaos = end_of_chaos
        self._begin_averaging()

    def restore(self, saved: dict[str, Array]) -> None:
        self.engine.restore(saved)
        self.monitor.restore(saved)
        vars(self.series).update({name: saved[f"series_{name}"] for name in vars(self.series)})
        self.is_averaging, self.steps_before = (
            bool(saved["is_averaging"]),
            int(saved["steps_before"]),
        )
        self.shortest_step, self.firings_before = float(saved["shortest_step"]), saved["firings"]
        self.end_of_chaos = float(saved["end_of_chaos"])
        self.drift = dict(zip(self.drift, saved["drift"].tolist(), strict=True))

    @property
    def _elapsed(self) -> float:
        """Since the frames began."""
        return (self.engine.done - self.engine.grid.done) * self.planned.interval

    def _new_series(self, duration: float, parts: int = 1) -> Series:
        shape = self.planned.replicas, self.model.dimension, self.planned.count
        return Series(self.engine.done, round(duration / self.planned.interval), shape, parts)

    def _is_unsettled(self) -> bool:
        """Whether the last stage still drifted, or shows a decay that is far from over."""
        interval = self.planned.interval
        if self.series.length < 2:
            return False
        average, time = self.series.average(interval), self.series.length * interval
        exponents, band = average.mean[:-1], resolution(average.stderr[:-1], time)
        if exponents.max() > band.max() or np.isinf(exponents).any():
            return average.wanders
        is_conservative = self.model.kind == "flow" and abs(average.mean[-1]) * time < 1
        is_conservative = is_conservative and not is_delayed(self.model)
        sizes = np.abs(exponents)
        slow = sizes[sizes < _FORGOTTEN / self._elapsed]
        zeros = geometry.certain_zeros(self.model, autonomous_since(self.model) < np.inf)
        is_decaying = len(slow) > zeros and slow.max() * time > _NO_DECAY
        return average.wanders or bool(is_decaying and not is_conservative)

    def _begin_averaging(self) -> None:
        engine = self.engine
        if not engine.frames.any(axis=1).all():  # a singular step in the transient does not count
            engine.frames = revived(engine.frames, self.planned.seed)
            engine.choose_branches()
        self.firings_before = engine.firings
        self.series = self._new_series(self.planned.time, PARTS)
        self.is_averaging, self.steps_before, self.shortest_step = True, engine.steps, np.inf

    def _fill(self, still_to_come: int) -> None:
        engine, series, interval = self.engine, self.series, self.planned.interval
        self.progress.expect(series.edges[-1] - engine.done + still_to_come)
        most = engine.intervals_per_call()
        while not series.is_full:
            done = engine.done
            rows, stride = series.next_rows(done, most)
            if rows:
                self._log(rows, stride)
            else:
                engine.advance(stride)
                self.monitor.check_states(done * interval, engine.states)
            self.progress.advance(engine.done - done)
            self.checkpoint.save_if_due(self._snapshot)

    def _log(self, rows: int, stride: int) -> None:
        engine, interval = self.engine, self.planned.interval
        since, first = self.series.edges.item(self.series.filled), engine.done
        samples = engine.sample(rows, stride)
        if not all_finite(samples.states):
            last_sound = np.argmin(np.isfinite(samples.states).all(axis=(0, 2)))
            self.monitor.check_states((first + stride * last_sound) * interval, samples.states)
        self.shortest_step = min(self.shortest_step, *engine.shortest_steps.tolist())
        growth, now = engine.take_growth(), engine.done * interval
        duration = now - since * interval
        self.monitor.check_block(now, duration, samples.states[:, -1], engine.frames, growth)
        self.series.add(samples.sums, growth)
        if self.drift:
            times = (first + stride * np.arange(1, rows + 1)) * interval
            drift = geometry.drift(self.model, times, samples.states.swapaxes(0, 1))
            self.drift = {name: max(value, self.drift[name]) for name, value in drift.items()}

    def _snapshot(self) -> dict[str, Array]:
        own = {
            "remedies": astuple(self.plan.remedies),
            "is_averaging": self.is_averaging,
            "steps_before": self.steps_before,
            "shortest_step": self.shortest_step,
            "end_of_chaos": self.end_of_chaos,
            "firings": self.firings_before,
            "drift": list(self.drift.values()),
        } | {f"series_{name}": array for name, array in vars(self.series).items()}
        arrays = {name: np.array(value) for name, value in own.items()}
        return self.engine.snapshot() | self.monitor.snapshot() | arrays
