"""Running another checkout of fracfit, such as an earlier release, in a process of its own."""

import os
import resource
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def checkout(text: str) -> Path:
    """For argparse. Without this check, a wrong path would silently run the installed fracfit."""
    path = Path(text).resolve()
    if not (path / "fracfit" / "__init__.py").exists():
        sys.exit(f"{text} is no checkout of fracfit. Make one with: git worktree add {text} 0cf1a59")
    return path


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def python(source: Path, cache: Path, *arguments: str) -> float:
    """The processor seconds of a new process with the fracfit in `source`. Its kernels and bytecode stay in `cache`."""
    variables = {
        "PYTHONPATH": str(source),
        "FRACFIT_CACHE_DIR": str(cache.resolve()),
        "PYTHONPYCACHEPREFIX": str(cache.resolve() / "bytecode"),
        "PYTHONDONTWRITEBYTECODE": "",
    }
    command = [sys.executable, "-P", *arguments]  # -P: a checkout in the current folder must not come first
    began = children_seconds()
    done = subprocess.run(command, env=os.environ | ONE_THREAD | variables, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return children_seconds() - began
