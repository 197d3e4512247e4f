"""Every test runs with a cache of the suite's own, and with seeded examples."""

import os
from pathlib import Path

from hypothesis import HealthCheck, settings

os.environ["FRACFIT_CACHE_DIR"] = str(Path(__file__).parent.parent / ".pytest_cache" / "fracfit")
os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
