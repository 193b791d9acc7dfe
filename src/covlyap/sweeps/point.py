"""One point of a sweep with a plan of its own, and the table that points make up."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from covlyap.arrays import Array
from covlyap.errors import CovlyapError, RunFailure
from covlyap.exponents.labels import UNDETERMINED
from covlyap.exponents.open_time import in_open_time
from covlyap.exponents.spectrum import measure
from covlyap.files.results import named_first
from covlyap.files.resume import Checkpoint
from covlyap.integration.delays import enough_exponents
from covlyap.integration.plan import AVERAGING
from covlyap.integration.settings import CountRule, Request, checked_request
from covlyap.model.geometry import caveats, event_names
from covlyap.model.history import is_delayed
from covlyap.model.model import Model
from covlyap.model.points import varied
from covlyap.progress import Progress
from covlyap.sweeps.shared_noise import SharedStep

if TYPE_CHECKING:
    import pandas as pd

Point = dict[str, Any]
_DETAILS: Point = {
    "kaplan_yorke": np.nan,
    "attractor": "undetermined",
    "replicas_agree": True,
    **dict.fromkeys(("divergence", "dt", "interval", "time", "transient"), np.nan),
    "status": RunFailure.status,
    "message": "",
    "method": "",
    "accuracy": np.nan,
    "steps": np.nan,
}
_FEW_STEPS = 3000  # of the 10,000 that a point should get
_NUMBERED = {"exponents": ("lambda", 1), "stderr": ("stderr", 1), "gali": ("gali", 2)}


def failed_point(model: Model, count: int) -> Point:
    missing = dict.fromkeys(("exponents", "stderr"), np.full(count, np.nan))
    return missing | _DETAILS | {f"fired_{name}": np.nan for name in event_names(model)}


def measure_point(
    model: Model,
    values: Mapping[str, float],
    request: Request,
    tolerance: float | None = None,
    threads: int = 1,
    progress: Progress | None = None,
    checkpoint: Checkpoint | None = None,
    shared: SharedStep | None = None,
) -> tuple[Point, Array | None]:
    """Its row of the table, and its last state unless it failed."""
    point = failed_point(model, request.count)
    wants_all = request.count == model.dimension and not is_delayed(model)
    try:
        model = varied(model, values)  # of which a size may be what varies
        own = replace(request, count=min(request.count, model.dimension)) if wants_all else request
        checked_request(model, count=own.count)
    except CovlyapError as error:  # the initial state is undefined at this value
        return point | {"message": str(error)}, None
    try:
        own = _with_own_count(model, own)
        purpose = replace(AVERAGING, shared_step=shared.dt if shared else None)
        result = measure(model, own, tolerance, threads, progress, checkpoint, purpose)
        is_brief = (
            not (own.time or tolerance or shared) and (result.settings.steps or 0) < _FEW_STEPS
        )
        if is_brief and result.attractor == UNDETERMINED:  # the pilot run saw only a fast start
            with suppress(RunFailure):
                result = in_open_time(
                    model, own, lambda x, aim: measure(model, x, None, threads, progress, None, aim)
                )
    except RunFailure as failure:
        return point | {"status": failure.status, "message": str(failure)}, None
    known = vars(result.settings) | vars(result)
    known |= {f"fired_{name}": float(count) for name, count in result.events.items()}
    for key in ("exponents", "stderr"):
        known[key] = np.append(known[key], point[key])[: request.count]
    notes = [note for note in result.warnings if note not in caveats(model)]
    point |= {key: known[key] for key in point if known.get(key) is not None}
    return point | {"status": "ok", "message": " ".join(notes)}, result.final_state


def _with_own_count(model: Model, request: Request) -> Request:
    """Other points may have more exponents than this one, or fewer."""
    if request.count_rule == CountRule.EXACT:
        return replace(request, count_rule=CountRule.AT_MOST) if is_delayed(model) else request
    count, is_all = enough_exponents(model) if is_delayed(model) else (request.count, False)
    if not (is_all or count <= model.dimension):
        count = request.count
    rule = CountRule.ALL_CARRIED if is_all else CountRule.CHOSEN
    return replace(request, count=count, count_rule=rule)


def as_columns(points: Sequence[Point]) -> dict[str, Array]:
    """Text is held as objects. Points of older versions lack some of the details."""
    keys = dict.fromkeys(["exponents", "stderr", *_DETAILS, *points[0]])
    columns = {key: np.array([x.get(key, _DETAILS.get(key)) for x in points]) for key in keys}
    return {key: x.astype(object) if x.dtype.kind == "U" else x for key, x in columns.items()}


def as_frame(values: Mapping[str, Array], table: Mapping[str, Array]) -> pd.DataFrame:
    import pandas as pd

    columns: dict[str, Any] = {}
    for key, column in table.items():
        if key in _NUMBERED:
            label, first = _NUMBERED[key]
            columns |= {f"{label}_{i}": part for i, part in enumerate(column.T, first)}
        else:
            columns[key] = column
    for name in reversed(list(values)):
        columns = named_first(name, values[name], columns)
    return pd.DataFrame(columns)


def from_frame(frame: pd.DataFrame, varied_names: int) -> dict[str, Array]:
    """The table that `as_frame` was given."""
    table: dict[str, Any] = {}
    keys = {label: key for key, (label, _) in _NUMBERED.items()}
    for name in frame.columns[varied_names:]:
        label, _, number = name.rpartition("_")
        if label in keys and number.isdigit():
            table.setdefault(keys[label], []).append(frame[name].to_numpy(float))
        else:
            table[name] = frame[name].to_numpy()
    return {key: np.column_stack(x) if isinstance(x, list) else x for key, x in table.items()}
