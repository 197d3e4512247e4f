"""A warning keeps its code and facts wherever it goes, and is still the text that programs were given."""

import copy
import pickle

import pytest

from fracfit._diagnostics import Diagnostic, from_text, to_text

WARNING = Diagnostic("on_bound", "beta is on its bound.", "Widen it.", "note", parameters=["beta"])


@pytest.mark.parametrize(
    "moved", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one)), lambda one: from_text(to_text([one]))[0]]
)
def test_a_warning_survives(moved):
    assert moved(WARNING) == f"{WARNING.cause} {WARNING.remedy}"
    assert vars(moved(WARNING)) == vars(WARNING)
