"""Input past a limit is refused before it is held: the commands run under a cap on memory."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

resource = pytest.importorskip("resource")
CAP = 1_200_000_000  # bytes of address space, of which the libraries take about half


@pytest.mark.parametrize(
    ("arguments", "limit"),
    [
        (["data", str(Path(__file__).parent / "tables" / "stray.ods")], "5,000,000"),
        (["simulate", "seir", "--days", "1000000", "--every", "0.11"], "10,000,000"),
        (["simulate", "seir", "--days", "1000000", "--every", "1e-9"], "10,000,000"),
    ],
    ids=["a far cell", "many rows", "countless rows"],
)
def test_a_refusal_needs_little_memory(arguments, limit):
    capped = f"import resource, runpy; resource.setrlimit({resource.RLIMIT_AS}, ({CAP}, {CAP})); "
    command = [sys.executable, "-c", capped + "runpy.run_module('fracfit', run_name='__main__')", *arguments]
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=one_thread, check=False, timeout=120)
    assert done.returncode > 0 and limit in done.stderr and "Traceback" not in done.stderr
