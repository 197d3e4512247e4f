import pytest

import fracfit


@pytest.fixture
def model():
    """A study from equations and initial values. Keywords are parameters, and `tables` any other part of a file."""

    def build(equations, initial, tables=None, **parameters):
        document = {"equations": equations, "initial": initial, "parameters": {"alpha": 1.0} | parameters}
        return fracfit.load_study(document | (tables or {}))

    return build
