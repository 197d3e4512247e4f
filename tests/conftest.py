"""Every test runs with a cache of the suite's own, and with seeded examples."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["FRACFIT_CACHE_DIR"] = str(Path(__file__).parent.parent / ".pytest_cache" / "fracfit")
os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Between them these use every dependency, and CI runs them with each at its lower bound.
QUICK = (
    "tests/loaders/",
    "tests/study/",
    "tests/analysis/test_papers.py",
    "tests/inference/test_checks.py",
    "tests/test_cli.py",
    "tests/test_migrations.py",
    "tests/test_runs.py",
    "tests/test_surface.py",
    "tests/test_cluster.py::test_a_batch_outlives_a_worker",
    "tests/test_resume.py::test_a_worker_in_a_long_task",
)


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(QUICK):
            item.add_marker("quick")


@pytest.fixture
def never_converging(monkeypatch):
    """In this process, every quantity seems to have few effective draws."""
    from fracfit._inference.posterior import convergence

    monkeypatch.setattr(convergence, "diagnostics", lambda draws: (50.0, 1.0))
