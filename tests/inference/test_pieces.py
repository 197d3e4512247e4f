"""A profile interval in several pieces."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import fracfit
from fracfit._inference.optimum.profile import Profile

SPLIT = Path(__file__).parent / "posteriors" / "split_interval.toml"
PIECES = np.array([[0.71, 0.74], [1, 1]])
TEXT = "0.71 to 0.74, and just at 1)"


def test_the_pieces_of_two_parabolas_are_exact():
    def height(x):
        return -min(((x - 0.3) / 0.05) ** 2, ((x - 1) / 0.1) ** 2) / 2

    peaks = [SimpleNamespace(values={"x": x}, log_likelihood=height(x)) for x in np.linspace(0, 1, 41)]
    profile = Profile("x", tuple(peaks), (0, 1))
    assert profile.pieces() == pytest.approx(np.array([[0.202, 0.398], [0.804, 1]]), abs=1e-5)
    assert profile.interval() == pytest.approx((0.202, 1), abs=1e-5)
    assert profile.pieces(drop=100) == [(0, 1)]


def test_a_fit_and_a_batch_print_and_save_the_pieces(tmp_path):
    fracfit.batch(SPLIT, sample=False, jobs=1, out=tmp_path)
    batch = fracfit.load_result(tmp_path)
    fit = fracfit.load_result(tmp_path / batch.summary()["folder"][0])
    saved = fit.to_dict()["parameters"]["alpha"]["profile"]
    assert saved["pieces"] == pytest.approx(PIECES, abs=0.005)
    assert (saved["low"], saved["high"]) == (saved["pieces"][0][0], 1)
    assert batch.to_dict()["pieces"] == {"split_interval": saved["pieces"]}
    assert TEXT in " ".join(fit.to_dict()["summary"]) and TEXT in str(batch)


def test_the_profile_command_does_too(tmp_path):
    fracfit.profile(SPLIT, "alpha", jobs=1, out=tmp_path)
    result = fracfit.load_result(tmp_path)
    assert result.to_dict()["pieces"]["alpha"] == pytest.approx(PIECES, abs=0.005)
    assert TEXT in str(result)
