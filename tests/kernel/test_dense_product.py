"""A dense product against NumPy's, with the tiles of either kind of CPU."""

import engines
import numpy as np
import pytest

from covlyap import Model
from covlyap.jit import tile


@pytest.mark.parametrize("is_wide", [False, True])
@pytest.mark.parametrize(("count", "panel"), [(11, 3), (67, 6)])
def test_it_maps_every_vector(monkeypatch, is_wide, count, panel):
    monkeypatch.setattr(tile, "has_wide_registers", lambda: is_wide)
    size, rng = 83 + 2 * is_wide, np.random.default_rng(0)  # each size is compiled for itself
    weights = rng.normal(size=(size, size)) / size**0.5
    model = Model.map(
        {"x[i]": "sum(j, W[i,j]*x[j])"},
        indices=dict.fromkeys("ij", size),
        data={"W": weights},
        initial=np.ones(size),
    )
    frame = np.linalg.qr(rng.normal(size=(size, count)))[0]
    engine = engines.fixed(model, "map", 1, 1, model.initial[None], frame[None])
    assert engine.layout.panel == panel
    found = engine.record(1)
    np.testing.assert_allclose(
        found.frames[0, 0] @ np.triu(found.r[0, 0]), weights @ frame, atol=1e-13
    )
