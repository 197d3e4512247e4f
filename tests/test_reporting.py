"""The quick forms of a delay and of the reporting intervals, against the plain ones."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from fracfit._objective.reporting import FixedDelay, Intervals, delayed, delayed_with_history, longest_delay


@pytest.mark.parametrize("days", [5, 100, 333, 1500])
@pytest.mark.parametrize(("mean", "shape", "parts"), [(6.0, 4.0, 4), (0.3, 30.0, 2), (9.0, 1.0, 2)])
@pytest.mark.parametrize("kind", ["flow", "level", "history"])
def test_a_fixed_delay_is_the_convolution(kind, mean, shape, parts, days):
    given = {"parts": parts, "mean": np.array([[mean]]), "shape": shape}
    if kind == "history":
        plain = partial(delayed_with_history, growth=0.1, **given)
    else:
        plain = partial(delayed, is_flow=kind == "flow", **given)
    values = np.random.default_rng(0).uniform(1, 2, (3, days * parts + 1))
    quick = FixedDelay(plain, parts, longest_delay(mean, shape), values.shape[1])
    np.testing.assert_allclose(quick(values), plain(values), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    "lengths", [[1] * 9, [7] * 9, [1, 1, 2, 1, 1, 7, 7, 3], [3, 1, 1, 1, 1] * 6], ids=["daily", "weekly", "few", "many"]
)
@pytest.mark.parametrize("skipped", [[], [3]])
@pytest.mark.parametrize("kind", ["flow", "level"])
def test_each_report_reads_its_own_days(kind, skipped, lengths):
    ends, widths = np.delete(np.cumsum(lengths), skipped), np.delete(lengths, skipped)
    daily = np.random.default_rng(0).uniform(size=(2, sum(lengths) + 5))
    read = Intervals(SimpleNamespace(kind=kind, begin=ends - widths, end=ends), -4)(daily)
    firsts = ends - widths + 1 if kind == "flow" else ends
    expected = [daily[:, 4 + first : 5 + end].sum(axis=1) for first, end in zip(firsts, ends, strict=True)]
    np.testing.assert_allclose(read, np.transpose(expected))
