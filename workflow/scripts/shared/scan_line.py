"""Rates at points on the scan's line, which runs along z.

At ε = 0 the divergence is the rate of change of (q² + p² + z² + x²)/2. So it averages to zero, and
the past of each point can be found by integrating backward.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from covlyap import load_model
from covlyap.arrays import Array
from covlyap.covariant.points import rates_around
from covlyap.files.results import origin, write_arrays
from covlyap.integration.settings import section_request
from shared.job import Job, checkpoint

OUTER_COLUMNS = [0, 3]  # the two inner exponents are equal, so their vectors mean nothing


def scan_points(
    job: Job,
    line: Mapping[str, Any],
    indices: Array,
    numerics: Mapping[str, Any],
    relaxation: Array | None = None,
) -> None:
    model = load_model(job.params.model, initial=line["base"])
    request = section_request(
        model, numerics, transient=numerics["relaxation"], seed=job.params.seed
    )
    s = indices * line["spacing"]
    points = model.initial + np.outer(s, np.array(model.variables) == "z")
    found = rates_around(
        model,
        request,
        points,
        OUTER_COLUMNS,
        numerics.get("tolerance"),
        checkpoint(job),
        relaxation,
    )
    arrays = found._asdict() | {"s": s, "tolerance": numerics.get("tolerance", np.nan)}
    write_arrays(job.output[0], "scan", origin(model, request, request.seed), arrays)
