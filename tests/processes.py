"""For tests with real processes: a study on disk, and a child that is watched and always cleaned up."""

import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil
import tomlkit
from support import TRUTH, simulated_cases, sir_document

PATIENCE = 300  # seconds: a guard against hanging, not a measure of speed


def study_file(folder, name="study", seed=0):
    """A small SIR study with its data beside it."""
    folder.mkdir(exist_ok=True)
    simulated_cases(sir_document(), TRUTH, days=60, seed=seed).to_csv(folder / f"{name}.csv", index=False)
    (folder / f"{name}.toml").write_text(tomlkit.dumps(sir_document() | {"data": {"source": f"{name}.csv"}}))
    return folder / f"{name}.toml"


def wait_for(condition, process=None):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return found


@contextmanager
def started(*command, **options):
    """A process in a group of its own, as a shell would start it."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # in a background job; the child would inherit it
        signal.signal(signal.SIGINT, signal.default_int_handler)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            for child in descendants(process):
                with suppress(psutil.NoSuchProcess):
                    child.kill()
            process.kill()


def descendants(process):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
    return []


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True
