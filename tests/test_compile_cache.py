"""The cache of compiled code can be shared, damaged or unwritable, and the numbers stay the same."""

import os
import shutil
import sys
from contextlib import ExitStack

import pytest
from processes import PATIENCE, started

import fracfit

pytestmark = pytest.mark.slow

# No other test has these equations, so a copy of the suite's cache holds the solver but not them.
SCRIPT = """
import fracfit
model = {"equations": {"y": "-0.4173*y + sin(t)/7.31"}, "initial": {"y": 1.0417}, "parameters": {"alpha": 0.7}}
print([value.hex() for value in fracfit.simulate(fracfit.load_study(model), 5, solver="abm", step=0.125)["y"]])
"""


def solve(*caches):
    """What each of several processes prints, all running at once."""
    with ExitStack() as stack:
        environments = [os.environ | {"FRACFIT_CACHE_DIR": str(cache)} for cache in caches]
        processes = [stack.enter_context(started(sys.executable, "-c", SCRIPT, env=env)) for env in environments]
        outputs = [process.communicate(timeout=PATIENCE) for process in processes]
    assert [errors for _, errors in outputs] == [""] * len(caches)
    return [printed for printed, _ in outputs]


def entries(cache):
    return {path: path.stat().st_mtime_ns for path in (cache / "compiled").iterdir()}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """A cache that two processes filled at once, what they printed, and the entries that they added."""
    fracfit.simulate("sir", 1, solver="abm", step=0.5)
    source, ignore = os.environ["FRACFIT_CACHE_DIR"], shutil.ignore_patterns("*.partial", "downloads")
    cache = shutil.copytree(source, tmp_path_factory.mktemp("shared") / "cache", ignore=ignore)
    before = entries(cache)
    printed = solve(cache, cache)
    return cache, printed, sorted(entries(cache).keys() - before.keys())


def test_two_processes_fill_one_cache_that_a_third_only_reads(shared):
    cache, (first, second), added = shared
    assert first == second
    assert first.startswith(f"['{(1.0417).hex()}'")
    assert added
    assert not any(path.name.startswith(".") for path in added)
    before = entries(cache)
    assert solve(cache) == [first]
    assert entries(cache) == before


def test_damaged_entries_are_compiled_again(shared):
    cache, (expected, _), added = shared
    whole = [path.read_bytes() for path in added]
    flipped = whole[1][:-99] + bytes([whole[1][-99] ^ 1]) + whole[1][-98:]
    damaged = dict(zip(added, [whole[0][:100], flipped, whole[0], b"", b""], strict=False))  # the third is another's
    for path, content in damaged.items():
        path.write_bytes(content)
    assert solve(cache) == [expected]
    assert [path for path, content in damaged.items() if path.read_bytes() == content] == []


def test_a_cache_that_cannot_be_written_costs_only_time(shared, tmp_path):
    (tmp_path / "file").write_text("not a folder")
    assert solve(tmp_path / "file" / "cache") == shared[1][:1]


def test_the_user_s_own_numba_functions_are_still_optimised(tmp_path):
    """Unoptimised, the sum is a loop over variables on the stack."""
    own = "import numba; f = numba.njit('i8(i8)')(lambda n: sum(range(n))); print(f.inspect_llvm(f.signatures[0]))"
    env, texts = os.environ | {"FRACFIT_CACHE_DIR": str(tmp_path)}, []
    for script in (own, SCRIPT + own):
        with started(sys.executable, "-c", script, env=env) as process:
            texts.append(process.communicate(timeout=PATIENCE)[0])
    assert texts[0].count(" = alloca ") == texts[1].count(" = alloca ") and "define" in texts[1]
