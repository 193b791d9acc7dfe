import warnings

import numpy as np
import pytest

from covlyap import CovlyapWarning, load_model, spectrum
from covlyap.analysis.smooth_average import smooth_average
from covlyap.model.geometry import onto_invariants


def runs(model, time, count):
    starts = model.initial + 0.003 * np.random.default_rng(0).normal(size=(count, model.dimension))
    starts = onto_invariants(model, starts, model.initial[None], np.ones(model.dimension))
    with warnings.catch_warnings(action="ignore", category=CovlyapWarning):
        return [spectrum(model.replace(initial=start), time=time) for start in starts]


@pytest.mark.parametrize(
    ("name", "time", "columns"),
    [
        ("lorenz", 200, [0, 2]),
        ("lorenz", 2000, [0, 2]),
        ("rossler", 2000, [0, 2]),
        ("duffing", 2000, [0, 1]),
        ("henon_map", 20_000, [0, 1]),
    ],
)
def test_error_bars_match_the_scatter_of_independent_runs(name, time, columns):
    found = runs(load_model(name), time, 100)
    scatter = np.std([run.exponents for run in found], axis=0, ddof=1)
    ratios = (scatter / np.mean([run.stderr for run in found], axis=0))[columns]
    assert np.all((ratios > 0.6) & (ratios < 1.4)), ratios
    assert sum(bool(run.warnings) for run in found) <= 1


def test_a_sticky_orbit_is_not_trusted_in_silence():
    found = runs(load_model("henon_heiles", parameters={"energy": "1/8"}), 20_000, 40)
    chaotic = [run for run in found if run.attractor != "torus"]
    assert len(chaotic) > 30
    assert all("replicas" in " ".join(run.warnings) for run in chaotic)


@pytest.mark.parametrize(("walk", "bounded"), [(1, 0), (1, 20), (0, 1)])
def test_a_walk_and_a_bounded_part_are_told_apart(walk, bounded):
    rng = np.random.default_rng(0)
    steps, swings = rng.normal(size=(1000, 1, 800)), rng.normal(size=(1001, 1, 800))
    found = smooth_average(walk * steps + bounded * np.diff(swings, axis=0), np.ones(1000))
    # Where there is no walk at all, one run still cannot rule out a small one.
    assert (0.7 if walk else 0.5) < found.mean.std() / found.stderr.mean() < 1.3


@pytest.mark.parametrize(
    ("sites", "coupling", "time", "count", "seeds"),
    [
        (200, 1.0, 100, 1, 6),  # the edge of a band
        (200, 1.0, 100, 4, 6),
        (64, 0.5, 200, 5, 25),  # the first gap is 1/time, and some starts share two waves evenly
        (64, 0.5, 200, 64, 25),
    ],
)
def test_vectors_that_are_still_mixed_have_honest_error_bars(sites, coupling, time, count, seeds):
    """At rest, a ring's waves decay at rates too close for this run to part them."""
    ring = {
        "indices": {"i": sites},
        "equations": {"u[i]": f"u[i] - u[i]^3 + {coupling}*(u[i+1] - 2*u[i] + u[i-1])"},
        "initial": {"u[i]": 1},
    }
    waves = -2 - 4 * coupling * np.sin(np.pi * np.arange(sites) / sites) ** 2
    exact = np.sort(waves)[::-1][:count]
    for seed in range(seeds):
        result = spectrum(ring, time=time, transient=time, count=count, seed=seed)
        assert np.all(np.abs(result.exponents - exact) < 4 * result.stderr)
        assert result.stderr.max() < 0.01
