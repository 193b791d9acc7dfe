"""The QR of large frames against NumPy's, at sizes that fill no strip, tile, chunk or band."""

import engines
import numpy as np
import pytest

from covlyap import Model
from covlyap.kernel.frames.bands import bands_of


def orthonormalised(frame, threads=1):
    size = len(frame)
    model = Model.map({"x[i]": "x[i]"}, indices={"i": size}, initial=np.ones(size))
    engine = engines.fixed(model, "map", 1, 1, model.initial[None], frame[None], threads=threads)
    assert engine.layout.is_blocked
    found = engine.record(1)
    return found.frames[0, 0], found.r[0, 0], bands_of(engine.layout)


@pytest.mark.parametrize(("size", "count", "bands"), [(203, 37, 1), (1101, 57, 1), (701, 309, 4)])
def test_it_agrees_with_householder_at_any_condition(size, count, bands):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.normal(size=(n, count)))[0] for n in (size, count))
    for condition in (10, 1e5, 1e9):  # one round, two rounds, and refused
        frame = left * np.geomspace(1, 1 / condition, count) @ right
        q, r, used = orthonormalised(frame)
        assert used == bands
        expected = np.linalg.qr(frame, mode="r")
        np.testing.assert_allclose(np.diag(r), np.abs(np.diag(expected)), rtol=1e-14 * condition)
        np.testing.assert_allclose(q @ np.triu(r), frame, atol=1e-15)
        is_refused = condition > 1e6
        lost = 1e-15 * condition if is_refused else 1e-13
        np.testing.assert_allclose(q.T @ q, np.eye(count), atol=lost)
        assert is_refused or not np.tril(r, -1).any()
        np.testing.assert_array_equal(orthonormalised(frame, threads=3)[0], q)
