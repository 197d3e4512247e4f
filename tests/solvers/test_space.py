import numpy as np
import pandas as pd
import pytest
from pymittagleffler import mittag_leffler
from support import TRUTH, simulated_cases, sir_document

import fracfit


def spatial_sir(diffusion):
    document = sir_document()
    document["initial"] = {"S": "N", "I": "I0*(1 + cos(pi*x))", "R": 0}
    return document | {"space": {"points": 6, "diffusion": {"S": diffusion, "I": diffusion}}}


@pytest.mark.parametrize(("alpha", "points"), [(0.3, 9), (0.75, 32), (1.0, 16)])
def test_a_cosine_mode_decays_exactly(alpha, points):
    document = {
        "equations": {"u": 0},
        "initial": {"u": "2 + cos(3*pi*x/5)"},
        "parameters": {"alpha": alpha},
        "space": {"length": 5, "points": points, "diffusion": {"u": 0.4}},
    }
    frame = fracfit.simulate(fracfit.load_study(document), 30, tolerance=1e-8)
    decay = mittag_leffler(-0.4 * (3 * np.pi / 5) ** (2 * alpha) * frame["t"].to_numpy() ** alpha, alpha, 1.0).real
    assert frame["u"].to_numpy() == pytest.approx(2 + decay * np.cos(3 * np.pi * frame["x"] / 5), abs=3e-8)


def test_zero_diffusion_gives_the_plain_model_at_every_point():
    frame = fracfit.simulate(fracfit.load_study(spatial_sir(0)), 60, values=TRUTH)
    for x, cell in frame.groupby("x"):
        seeded = 100 * (1 + np.cos(np.pi * x))
        plain = fracfit.load_study(sir_document(), {"S": "N", "I0": seeded})
        expected = fracfit.simulate(plain, 60, values={"alpha": 0.8, "beta": 0.6})
        assert cell[["S", "I", "R"]].to_numpy() == pytest.approx(expected[["S", "I", "R"]].to_numpy(), rel=1e-5)


def test_diffusion_conserves_people_and_evens_them_out():
    frame = fracfit.simulate(fracfit.load_study(spatial_sir(50)), 60, values=TRUTH)
    totals = frame.groupby("t")[["S", "I", "R"]].mean().sum(axis=1)
    assert totals.to_numpy() == pytest.approx(1e6 + 100, rel=1e-8)
    last = frame[frame["t"] == 60]["I"]
    assert last.std() < 1e-3 * last.mean()


def test_a_fit_sees_the_totals_over_space():
    document = spatial_sir(0.01)
    document["space"]["length"] = 2
    document["observe"] = {"cases": {"level": "I", "dispersion": "k"}}
    study = fracfit.load_study(document, data=simulated_cases(document, TRUTH, 60))
    totals = 2 * fracfit.simulate(study, values=TRUTH).groupby("t")["I"].mean()
    assert fracfit.Objective(study).predict(TRUTH)["expected"].to_numpy() == pytest.approx(totals[1:], rel=1e-5)
    alpha = fracfit.fit(study, sample=False, starts=4, jobs=1).summary().loc["alpha"]
    assert alpha["low"] < TRUTH["alpha"] < alpha["high"]


@pytest.mark.parametrize(("alpha", "verdict"), [(0.8, "inconclusive"), (1.0, "classical")])
def test_no_evidence_makes_a_spatial_model_fractional(alpha, verdict):
    document = spatial_sir(0.01)
    document["space"]["points"] = 4
    study = fracfit.load_study(document, data=simulated_cases(document, TRUTH | {"alpha": alpha}, 60))
    result = fracfit.order(study, starts=4, jobs=1)
    assert result.verdict == verdict and result.interval[1] == 1
    assert (result.log_bayes_factor > 7) == (alpha < 1)
    assert "[space]" in str(result)


@pytest.mark.parametrize(
    ("focus", "points", "is_coarse"),
    [
        ("exp(-((x - 0.5)/0.03)^2)", 16, True),
        ("exp(-((x - 0.5)/0.03)^2)", 128, False),
        ("max(0, 1 - abs(x - 0.5)/0.01)", 8, True),  # it lies between the points of twice the grid too
        ("1 + cos(pi*x)", 2, True),  # its total is exact, but not that of the epidemic
    ],
)
def test_a_grid_that_is_too_coarse_is_named(focus, points, is_coarse):
    study = fracfit.load_study(spatial_sir(1e-3), {"I": f"I0*({focus})", "space.points": points})
    warnings = fracfit.simulate(study, 30, values=TRUTH, tolerance=1e-4).attrs["warnings"]
    assert any(f"{points} points are too few" in warning for warning in warnings) == is_coarse


def test_the_built_in_spatial_model_runs_and_other_solvers_are_refused():
    frame = fracfit.simulate("seiiqr-space", 100, every=50)
    assert isinstance(frame, pd.DataFrame) and list(frame.columns[:3]) == ["t", "x", "S"]
    assert "too few" not in " ".join(frame.attrs["warnings"])
    with pytest.raises(fracfit.FracfitError, match="solver auto"):
        fracfit.simulate("seiiqr-space", 10, solver="abm")
