"""Real processes are stopped by real signals and a full disk. Resuming gives what an unbroken run gives."""

import os
import shutil
import signal
import sys

import numpy as np
import pytest
from processes import PATIENCE, descendants, has_ended, started, study_file, wait_for
from support import COMMAND, run

import fracfit
from fracfit._runs.checkpoint import Checkpoint
from fracfit._study.document import document_of

pytestmark = pytest.mark.slow

resource = pytest.importorskip("resource")

FIT = {"starts": 2, "ess": 100, "max_steps": 256, "verdict": False}
BATCH = {"starts": 4, "sample": False, "window": [f":2020-04-{day}" for day in range(20, 28)]}
ENDLESS = ["--starts=2", "--no-verdict", "--ess=15000", "--max-steps=100000", "--jobs=2"]
SLEEPERS = """
import os, pathlib, time
from fracfit._parallel import Runner
def sleep():
    pathlib.Path(f"{os.getpid()}.busy").touch()
    time.sleep(3600)

Runner(2).map(sleep, [(), ()])
"""


def ctrl_c(process):
    os.killpg(process.pid, signal.SIGINT)  # a terminal signals the whole group
    return 130, "--resume"


def kill_9(process):
    process.kill()
    return -signal.SIGKILL, ""


def full_disk(process):
    if not hasattr(resource, "prlimit"):
        pytest.skip("Only Linux can limit the file size of a running process.")
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1000, 1000))
    return 2, "Make room, then run the same command with --resume."


MISHAPS = pytest.mark.parametrize("mishap", [ctrl_c, kill_9, full_disk])


def interrupt(mishap, arguments, out, pattern, count):
    """Let a command save `count` files, then stop it. Returns when each of its checkpoint's files was written."""
    with started(*COMMAND, *arguments, "--out", out) as process:
        wait_for(lambda: len(list(out.glob(f"checkpoint/{pattern}.npz"))) >= count, process)
        workers = descendants(process)
        code, message = mishap(process)
        errors = process.communicate(timeout=PATIENCE)[1]
    assert (process.returncode, message in errors, "Traceback" in errors) == (code, True, False), errors
    assert workers
    wait_for(lambda: all(map(has_ended, workers)))
    with pytest.raises(fracfit.FracfitError, match="Finish it with --resume"):
        fracfit.load_result(out)
    return written(out)


def written(out):
    return {path.name: path.stat().st_mtime_ns for path in out.glob("checkpoint/*.npz")}


def numbers(result):
    tables = {name: table.to_csv() for name, table in result.tables.items()}
    return result.to_dict(), tables, {name: array.tobytes() for name, array in result._finding.arrays.items()}


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    """Drawing reports would take most of the time here. Child processes still draw theirs."""
    from fracfit._runs.store import write_finding

    monkeypatch.setattr(
        fracfit.Result, "_write", lambda self, folder, runner=None: write_finding(self._finding, folder, {})
    )


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return study_file(tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="module")
def unbroken_fit(study):
    return fracfit.fit(study, jobs=1, **FIT)


@pytest.fixture(scope="module")
def unbroken_batch(study):
    return fracfit.batch(study, jobs=1, **BATCH)


@MISHAPS
def test_sampling_resumes_to_the_same_draws(mishap, study, unbroken_fit, tmp_path):
    before = interrupt(mishap, ["fit", study, *ENDLESS], tmp_path, "sample-*", 6)
    with pytest.raises(fracfit.FracfitError, match=r"an unfinished run\. Use --resume"):
        fracfit.fit(study, out=tmp_path, **FIT)
    assert numbers(fracfit.fit(study, out=tmp_path, resume=True, jobs=1, **FIT)) == numbers(unbroken_fit)
    assert written(tmp_path).items() >= before.items()
    assert list(tmp_path.rglob("*.partial")) == []


@MISHAPS
def test_a_batch_resumes_to_the_same_fits(mishap, study, unbroken_batch, tmp_path):
    arguments = ["batch", study, "--starts=4", "--no-sample", "--jobs=2", *(f"--window={w}" for w in BATCH["window"])]
    before = interrupt(mishap, arguments, tmp_path, "*", 3)
    result = fracfit.batch(study, out=tmp_path, resume=True, jobs=1, **BATCH)
    assert numbers(result) == numbers(unbroken_batch)
    for label, folder in result.summary()[["fit", "folder"]].to_numpy():
        assert numbers(fracfit.load_result(tmp_path / folder)) == numbers(unbroken_batch.fits[label])
    assert written(tmp_path).items() > before.items()


def test_a_bootstrap_resumes_to_the_same_replicates(study, tmp_path):
    arguments = ["order", study, "--no-drift", "--starts=2", "--bootstrap=5000", "--jobs=2"]
    before = interrupt(kill_9, arguments, tmp_path, "bootstrap-*", 1)
    keywords = {"drift": False, "starts": 2, "bootstrap": 30, "jobs": 1}
    resumed = fracfit.order(study, out=tmp_path, resume=True, **keywords)
    assert numbers(resumed) == numbers(fracfit.order(study, **keywords))
    assert written(tmp_path).items() >= before.items()


@pytest.mark.parametrize("mishap", [ctrl_c, kill_9])
def test_a_worker_in_a_long_task_ends_with_its_parent(mishap, tmp_path):
    no_pgrep = os.environ | {"PATH": str(tmp_path)}  # as in a slim container
    with started(sys.executable, "-c", SLEEPERS, cwd=tmp_path, env=no_pgrep) as process:
        wait_for(lambda: len(list(tmp_path.glob("*.busy"))) == 2, process)
        workers = descendants(process)
        mishap(process)
        errors = process.communicate(timeout=PATIENCE)[1]
    assert errors.count("Traceback") == (mishap is ctrl_c), errors  # the script's own KeyboardInterrupt
    assert f"{process.pid}.busy" in [path.name for path in tmp_path.iterdir()]
    assert wait_for(lambda: workers and all(map(has_ended, workers)))


def test_two_processes_cannot_write_one_folder(study, tmp_path):
    with started(*COMMAND, "fit", study, *ENDLESS, "--out", tmp_path) as process:
        wait_for(lambda: written(tmp_path), process)
        before = written(tmp_path)
        for mode in ({}, {"resume": True}, {"overwrite": True}):
            with pytest.raises(fracfit.FracfitError, match="Another process is writing"):
                fracfit.fit(study, out=tmp_path, **FIT, **mode)
        assert process.poll() is None
    assert written(tmp_path).items() >= before.items()


def test_a_finished_run_is_extended_by_the_command(study, tmp_path):
    longer = FIT | {"ess": 15_000}  # out of reach, so that each run spends its budget
    fracfit.fit(study, out=tmp_path, jobs=1, **longer | {"ess": 14_000, "max_steps": 128})
    before = written(tmp_path)
    done = run(
        "fit",
        study,
        "--starts=2",
        "--ess=15000",
        "--max-steps=256",
        "--no-verdict",
        "--jobs=1",
        "--resume",
        "--out",
        tmp_path,
    )
    assert done.returncode == 0, done.stderr
    assert numbers(fracfit.load_result(tmp_path)) == numbers(fracfit.fit(study, jobs=1, **longer))
    assert written(tmp_path).items() > before.items()


def test_a_converged_run_is_extended_to_a_larger_sample(study, tmp_path):
    short = fracfit.fit(study, starts=2, ess=100, out=tmp_path, verdict=False, jobs=1)
    before, wanted = written(tmp_path), int(short.summary()["ess"].dropna().min()) + 1
    longer = fracfit.fit(study, starts=2, ess=wanted, out=tmp_path, resume=True, verdict=False, jobs=1)
    assert short.converged
    assert longer.summary()["ess"].dropna().min() >= wanted
    assert written(tmp_path).items() > before.items()


def test_changed_work_is_refused_and_the_run_is_kept(study, tmp_path):
    out, keywords = tmp_path / "run", {"sample": False, "starts": 2, "jobs": 1}
    first = fracfit.fit(study, out=out, **keywords)
    document = document_of(first.study.spec)
    reordered = document | {"parameters": dict(reversed(document["parameters"].items()))}
    changes = [
        ("study", fracfit.load_study(study, {"gamma": 0.25}), {}),
        ("study", fracfit.load_study(reordered, data=study.with_suffix(".csv")), {}),
        ("study", study, {"solver": "abm"}),
        ("data", study_file(tmp_path / "other", seed=1), {}),
        ("seed", study, {"seed": 1}),
    ]
    for what, source, change in changes:
        with pytest.raises(fracfit.FracfitError, match=f"the {what} changed"):
            fracfit.fit(source, out=out, resume=True, **keywords | change)
    assert numbers(fracfit.load_result(out)) == numbers(first)
    moved = shutil.copytree(study.parent, tmp_path / "moved") / study.name
    assert numbers(fracfit.fit(moved, out=out, resume=True, **keywords)) == numbers(first)


def test_any_number_of_jobs_gives_the_same_result(study, unbroken_fit, unbroken_batch):
    from loky import get_reusable_executor

    from fracfit._parallel.cores import _pool

    assert _pool(2).submit(os.getpid).result() != os.getpid()  # or the work could be over before a worker starts
    assert numbers(fracfit.fit(study, jobs=3, **FIT)) == numbers(unbroken_fit)
    assert numbers(fracfit.batch(study, jobs=3, **BATCH)) == numbers(unbroken_batch)
    get_reusable_executor(reuse=True).shutdown(kill_workers=True)


def test_a_damaged_checkpoint_is_never_read_as_other_numbers(tmp_path):
    checkpoint, path = Checkpoint(tmp_path), tmp_path / "task.npz"
    checkpoint.put("task", {"a": np.arange(3.0), "b": np.arange(2)})
    whole = path.read_bytes()
    for i in range(len(whole)):
        for damaged in (whole[:i], whole[:i] + bytes([whole[i] ^ 0xFF]) + whole[i + 1 :]):
            path.write_bytes(damaged)
            read = checkpoint.get("task")
            assert read is None or {key: value.tolist() for key, value in read.items()} == {"a": [0, 1, 2], "b": [0, 1]}
