from functools import cache

import numpy as np
import pytest
import reference
from engines import fixed

from covlyap import CovlyapError, load_model
from covlyap.analysis.ordering import disorder
from covlyap.covariant.protocol import Phase, backward_phase, covariant_phase, forward_phase
from covlyap.files.resume import Checkpoint
from covlyap.progress import Progress

MODEL = load_model("thermostated_oscillator")
OPTIONS = {
    "method": "rk4",
    "dt": 0.01,
    "tau": 0.1,
    "t_omega": 1200,
    "t_alpha": 300,
    "t_0": 10,
    "block": 7,
}


@cache
def forward():
    return forward_phase(MODEL, OPTIONS, 0, Checkpoint())


@pytest.mark.parametrize("lanes_from", [0, np.inf])
def test_checkpointed_against_fully_stored(monkeypatch, lanes_from):
    monkeypatch.setattr("covlyap.integration.checkpointed.STEPS_WORTH_LANES", lanes_from)
    window, averages = covariant_phase(forward(), [3.0], Checkpoint())
    stored = fixed(MODEL, "rk4", 0.01, 10, MODEL.initial[None], forward().source.frames[0]).record(
        24_000
    )
    vectors, logs = reference.ginelli(stored.frames[0], stored.r[0])
    inside, relaxed = slice(11_900, 12_100), slice(9000, 15_000)
    np.testing.assert_array_equal(window.state, stored.states[0, inside])
    np.testing.assert_allclose(window.cov_vectors, vectors[inside], atol=1e-10)
    np.testing.assert_allclose(window.cov_exponents, logs[inside] / 0.1, atol=1e-10)
    np.testing.assert_allclose(
        averages["cov_exponents"], logs[relaxed].mean(axis=0) / 0.1, atol=1e-11
    )
    gs_logs = np.log(np.einsum("nkk->nk", stored.r[0, 9000:]))
    np.testing.assert_allclose(averages["gs_exponents"], gs_logs.mean(axis=0) / 0.1, atol=1e-12)
    np.testing.assert_allclose(
        averages["out_of_order"][0],
        disorder(logs[relaxed]).out_of_order / len(logs[relaxed]),
        atol=1e-12,
    )
    angles = np.arccos(np.einsum("nd,nd->n", vectors[relaxed, :, 0], vectors[relaxed, :, 2]))
    np.testing.assert_allclose(
        averages["angle_density"][1], np.histogram(angles, averages["angle_edges"], density=True)[0]
    )


def test_the_backward_phases_in_lanes_and_without(monkeypatch):
    frames, results = [], []
    for lanes_from in (0, np.inf):
        monkeypatch.setattr("covlyap.integration.checkpointed.STEPS_WORTH_LANES", lanes_from)
        backward = backward_phase(forward(), Checkpoint())
        frames.append(backward.source.frames)
        results.append(covariant_phase(backward, None, Checkpoint())[0].cov_vectors)
    np.testing.assert_array_equal(*frames)
    np.testing.assert_allclose(*results, atol=1e-10)


def test_the_backward_phase_uses_nothing_but_the_trajectory(tmp_path):
    forward().save(tmp_path / "phase1.npz")
    blanked = Phase.load(tmp_path / "phase1.npz")
    for name in ("frames", "logs", "window_frames", "window_r", "window_states"):
        getattr(blanked.source, name)[...] = np.nan
    first, second = (backward_phase(phase, Checkpoint()).source for phase in (blanked, forward()))
    np.testing.assert_array_equal(first.window_r, second.window_r)


@pytest.mark.parametrize(("shift", "lands"), [(1e-15, True), (1e-4, False)])
def test_a_block_must_land_on_its_checkpoint(tmp_path, shift, lands):
    forward().save(tmp_path / "phase1.npz")
    phase = Phase.load(tmp_path / "phase1.npz")
    phase.source.trajectory.states[-5] += shift
    if lands:
        assert covariant_phase(phase, None, Checkpoint())[0].resolved.all()
    else:
        with pytest.raises(CovlyapError, match="misses its checkpoint"):
            covariant_phase(phase, None, Checkpoint())


@pytest.mark.parametrize(
    "work",
    [
        lambda checkpoint: (
            vars(forward_phase(MODEL, OPTIONS, 0, checkpoint).source) | {"trajectory": 0}
        ),
        lambda checkpoint: covariant_phase(forward(), [3.0], checkpoint)[1],
    ],
)
def test_a_cut_off_pass_resumes_to_the_same_bits(tmp_path, monkeypatch, work):
    forward()
    calls, stop_at = [], []

    def advance(self, amount):
        calls.append(amount)
        if len(calls) in stop_at:
            raise KeyboardInterrupt

    monkeypatch.setattr(Progress, "advance", advance)
    whole = work(Checkpoint())
    blocks = len(calls)
    stop_at.append(blocks + 180)
    monkeypatch.setenv("COVLYAP_CHECKPOINT_SECONDS", "0")
    with pytest.raises(KeyboardInterrupt):
        work(Checkpoint(tmp_path / "c.npz"))
    monkeypatch.delenv("COVLYAP_CHECKPOINT_SECONDS")
    np.testing.assert_equal(work(Checkpoint(tmp_path / "c.npz")), whole)
    assert len(calls) == 2 * blocks + 1


def test_a_map_with_nothing_given():
    phase = forward_phase(load_model("henon_map"), {}, 0, Checkpoint())
    (ahead, averages), (back, _) = (
        covariant_phase(p, None, Checkpoint()) for p in (phase, backward_phase(phase, Checkpoint()))
    )
    assert averages["gs_exponents"][0] == pytest.approx(
        0.41922, abs=4 * averages["gs_exponents_stderr"][0]
    )
    np.testing.assert_allclose(ahead.cov_exponents, -back.cov_exponents[:, ::-1], atol=1e-10)
