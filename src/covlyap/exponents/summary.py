"""The result of a long run: exponents with error bars, their checks, and their caveats."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from covlyap.analysis import attractor
from covlyap.analysis.smooth_average import running_averages
from covlyap.arrays import Array
from covlyap.exponents.benettin import Run
from covlyap.exponents.black_box import findings
from covlyap.exponents.cautions import cautions
from covlyap.exponents.labels import labels
from covlyap.exponents.measurement import Outcome
from covlyap.files.results import plain
from covlyap.integration.settings import Settings
from covlyap.model import geometry
from covlyap.model.grids import grid_notes
from covlyap.model.history import present
from covlyap.model.model import Model
from covlyap.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Result):
    """What `spectrum` returns.

    Attributes
    ----------
    exponents, stderr, resolved : (k) arrays
        Falling; their standard errors; whether each is clear of its neighbours.
    attractor, kaplan_yorke
        A label such as "chaos", and the dimension, which is NaN where it cannot be told.
    history_time, history, replica_exponents, replicas_agree
        The running averages, and each replica's own.
    divergence, sum_error, invariant_drift, events, warnings
        Checks and counts.
    final_state, settings, model

    Examples
    --------
    >>> list(covlyap.spectrum("henon_map", time=1000).to_frame())
    ['index', 'exponent', 'stderr', 'resolved']
    """

    exponents: Array  # (k), falling
    stderr: Array  # (k)
    kaplan_yorke: float  # NaN where it cannot be told
    attractor: str
    resolved: Array  # (k): whether the exponent is clear of its neighbours
    history_time: Array  # (n)
    history: Array  # (n, k): the running averages
    replica_exponents: Array  # (replicas, k)
    replicas_agree: bool
    divergence: float  # the mean of div f; for a map, that of ln|det J| over a short stretch
    sum_error: float  # the sum of all exponents minus `divergence`, on the same stretch
    invariant_drift: dict[str, float]
    final_state: Array  # (D), of the first replica
    warnings: tuple[str, ...]
    settings: Settings
    model: Model
    events: dict[str, float] = field(default_factory=dict)  # how often each fired, per replica

    def to_frame(self) -> Any:
        """One row for each exponent."""
        import pandas as pd

        columns = {"exponent": self.exponents, "stderr": self.stderr, "resolved": self.resolved}
        return pd.DataFrame({"index": np.arange(len(self.exponents)) + 1} | columns)

    def to_dict(self) -> dict[str, Any]:
        """Every field, as strict JSON allows it."""
        return plain({each.name: getattr(self, each.name) for each in fields(self)})


def summarise(run: Run, outcome: Outcome, model: Model) -> Spectrum:
    """`model` is the user's, of which the run may have dropped the inhomogeneous part."""
    settings, series, (found, average, divergence, sum_error) = run.settings, run.series, outcome
    overflows, names, order = run.plan.remedies.overflows, labels(found), found.order[0]
    # Equal exponents repel each other in every replica, so gaps are judged by one run's error.
    single = found.stderr[0] * np.sqrt(settings.replicas)
    gaps = attractor.resolved_gaps(found.exponents[0], single, settings.time, found.motion.prelude)
    durations = series.spans * settings.interval
    history_time, history = running_averages(series.sums.sum(axis=1), durations)
    (notes,) = cautions(found, names, np.array([sum_error]), np.array([run.end_of_chaos]))
    own = [f"{model.name}: {note}" for note in notes.splitlines()]
    own += grid_notes(model, run.engine.states)
    is_lost, stderr, label, dimension, of_a_box = findings(run, found, names)
    own += of_a_box
    if stuck := run.engine.stuck_events:
        more = f" and {len(stuck) - 1} more" * (len(stuck) > 1)
        own.append(
            f"{model.name}: {stuck[0]}{more} never fired, since the condition held all along. An "
            "event fires when its condition becomes true, so start where it is false."
        )
    return Spectrum(
        exponents=found.exponents[0],
        stderr=stderr,
        kaplan_yorke=dimension,
        attractor=label,
        resolved=attractor.between_gaps(gaps) & ~is_lost,
        history_time=history_time,
        history=history[:, order] / settings.replicas,
        replica_exponents=average.by_replica[:, order],
        replicas_agree=average.replicas_agree,
        divergence=divergence,
        sum_error=sum_error,
        invariant_drift=run.drift,
        final_state=present(run.model, run.engine.states[0]) * (np.nan if overflows else 1),
        warnings=(*geometry.caveats(model), *run.plan.notes(), *run.monitor.notes(), *own),
        settings=settings,
        model=model,
        events=run.firings,
    )
