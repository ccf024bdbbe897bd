import fwi
import numpy as np
import pytest

GRID = np.arange(120)
BLUR = np.exp(-(((GRID[:, None] - GRID) / 4) ** 2))
SIGNAL = np.sin(GRID / 9) * np.hanning(120)
DATA = BLUR @ SIGNAL + 0.05 * np.random.default_rng(1).normal(size=120)


def solve(mu):
    return np.linalg.solve(BLUR.T @ BLUR + mu * np.eye(120), BLUR.T @ DATA)


@pytest.mark.parametrize("selector", ["rwp", "rgcv", "rgcv-sum", "gcv", "dp"])
def test_each_selector_deblurs_and_gives_the_dense_solution(selector):
    chosen = fwi.choose_mu(BLUR.astype(np.float64, "F"), DATA, selector, noise=0.05)
    assert np.allclose(chosen.solution, solve(chosen.mu))
    assert np.allclose(chosen.residual, DATA - BLUR @ chosen.solution)
    assert np.linalg.norm(chosen.solution - SIGNAL) < 0.1 * np.linalg.norm(SIGNAL)


def test_the_discrepancy_principle_leaves_the_noise_also_in_complex_columns():
    residual = fwi.choose_mu(1j * BLUR, np.column_stack([DATA, -1j * DATA]), "dp", noise=0.06).residual
    assert np.sqrt(np.mean(abs(residual) ** 2)) == pytest.approx(0.06, rel=1e-3)


def test_gcv_is_its_formula():
    for mu, value in fwi.choose_mu(BLUR, DATA, "gcv", bounds=(1e-4, 10)).curve:
        leaves = mu * np.linalg.inv(BLUR @ BLUR.T + mu * np.eye(120))
        assert value == pytest.approx(np.sum((leaves @ DATA) ** 2) / np.trace(leaves) ** 2)


def test_a_choice_at_a_bound_warns():
    with pytest.warns(fwi.FwiWarning, match="only a bound"):
        fwi.choose_mu(BLUR, DATA, "dp", noise=1e3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((BLUR, DATA[1:]), r"data has the shape \(119,\)"),
        ((BLUR, DATA * np.nan), r"data\[0\] is nan"),
        ((0 * BLUR, DATA), "operator is zero"),
        ((BLUR, DATA, "dp"), "give noise"),
        ((BLUR, DATA, "lcurve"), "lcurve"),
    ],
)
def test_what_is_wrong_is_named(arguments, message):
    with pytest.raises(fwi.InputError, match=message):
        fwi.choose_mu(*arguments)
