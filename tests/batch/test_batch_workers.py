"""Batches in other processes: plugins travel, and a death or an interrupt ends cleanly."""

import math
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import attrs
import pytest

import eoqcore

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")

# Some demands make it misbehave, and only in a worker.
PLUGIN = """
import multiprocessing, os, pathlib, time
import attrs, numpy as np
from eoqcore import hookimpl, param

@attrs.frozen
class Doubled:
    half: float = param(gt=0, example=100)

    def rate(self, t, price, stock):
        if np.any(self.half == 13):
            raise RuntimeError("unlucky")
        if multiprocessing.parent_process():
            if np.any(self.half == 66) or (np.any(self.half == 65) and not os.path.exists("died")):
                pathlib.Path("died").touch()
                os._exit(9)
            if np.any(self.half == 77):
                pathlib.Path("busy").touch()
                time.sleep(600)
        return 2 * self.half + 0 * t

@hookimpl
def eoq_demands():
    return {"doubled": Doubled}
"""
SPEC = 'extends = "classic"\n[demand]\ntype = "doubled"\nhalf = 5\n'
HALVES = list(range(100, 310))
COMMAND = ["batch", "spec.toml", "items.csv", "-o", "out.csv", "--plugin", "doubled.py"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("doubled.py").write_text(PLUGIN)
    Path("spec.toml").write_text(SPEC)


def model():
    return eoqcore.load("spec.toml", registry=eoqcore.Registry(["doubled.py"]))


def lots(halves):
    return pytest.approx([math.sqrt(32 * half / 0.225) for half in halves], rel=1e-6)


def start(halves, *options, method=None, **popen):
    Path("items.csv").write_text("\n".join(map(str, ["demand.half", *halves])))
    code = (
        f"import multiprocessing; multiprocessing.set_start_method({method!r}); "
        "from eoqcore._cli.main import main; main()"
    )
    popen = {"stderr": subprocess.PIPE, "text": True} | popen
    return subprocess.Popen([sys.executable, "-c", code, *COMMAND, *options], **popen)


@pytest.mark.thorough(keep_one_in=2)
@pytest.mark.parametrize("method", [None, "spawn"])
def test_jobs_write_what_one_process_writes(eoq, method):
    process = start([*HALVES, 13, -1], "--jobs", "2", method=method)
    said = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert "210 optimal, 1 error, 1 invalid" in said
    shared = Path("out.csv").read_bytes()
    assert eoq(*COMMAND).stderr == said
    assert Path("out.csv").read_bytes() == shared


def test_a_worker_that_dies_once_costs_nothing():
    process = start([*HALVES, 65], "--jobs", "2")
    assert process.communicate(timeout=120)[1].endswith("out.csv: 211 optimal.\n")
    assert Path("died").exists()


def test_workers_that_keep_dying_end_with_one_line():
    process = start([*HALVES, 66], "--jobs", "2")
    *_, line = process.communicate(timeout=120)[1].splitlines()
    assert line.startswith("Error: a worker process died")
    assert process.returncode == 2
    assert not Path("out.csv").exists()


@posix_only
@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_no_worker_outlives_the_command(how):
    Path("out.csv").write_text("old")
    process = start([77] * 1000, "--jobs", "2", start_new_session=True)
    try:
        while not Path("busy").exists() and process.poll() is None:
            time.sleep(0.02)
        if how == "kill":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)
        # The workers share the pipe, so it closes only when the last of them has gone.
        said = process.communicate(timeout=120)[1]
    finally:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    if how == "ctrl-c":
        assert process.returncode == 130
        assert said.splitlines()[2:] == ["Interrupted. No file was left half written."]
    assert Path("out.csv").read_text() == "old"
    assert not list(Path().glob(".*"))


@posix_only
def test_a_terminal_gets_a_progress_bar():
    screen, terminal = os.openpty()
    process = start(HALVES, stderr=terminal, env=os.environ | {"TERM": "xterm", "COLUMNS": "100"})
    os.close(terminal)
    seen = b""
    with open(screen, "rb", buffering=0) as file, suppress(OSError):
        while data := file.read(4096):
            seen += data
    assert process.wait(120) == 0
    assert b"210/210" in seen


def test_an_executor_is_used_and_left_running():
    with ThreadPoolExecutor(2) as executor:
        table = eoqcore.batch(model(), {"demand.half": HALVES}, executor=executor)
        assert executor.submit(abs, -1).result() == 1
    assert table["lot_size"] == lots(HALVES)
    with pytest.raises(eoqcore.EoqError, match="the executor failed"):
        eoqcore.batch(model(), {"demand.half": HALVES}, executor=executor)


@pytest.mark.thorough
def test_a_dask_cluster_gets_the_plugin_without_its_file():
    distributed = pytest.importorskip("distributed")
    loaded = model()
    Path("doubled.py").unlink()
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory="dask",
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        table = eoqcore.batch(
            loaded, {"demand.half": [*HALVES, -1]}, executor=client.get_executor()
        )
        ran = client.run(lambda: any(name.startswith("eoq_plugin_") for name in sys.modules))
        with pytest.raises(eoqcore.SpecError, match="get_executor"):
            eoqcore.batch(loaded, {"demand.half": HALVES}, executor=client)
    assert any(ran.values())
    assert table["lot_size"][:-1] == lots(HALVES)
    assert table["status"][-1] == "invalid"


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_class_that_cannot_travel_matters_only_if_used():
    @attrs.frozen
    class Local:
        half: float = eoqcore.param(gt=0)
        lock = threading.Lock()

        def rate(self, t, price, stock):
            return 2 * self.half + 0 * t

    registry = eoqcore.Registry()
    registry.register("demand", "doubled", Local)
    with pytest.raises(eoqcore.PluginError, match="cannot be sent to another process"):
        eoqcore.batch(eoqcore.load("spec.toml", registry=registry), {"demand.half": HALVES}, jobs=2)
    doubles = {"demand.rate": [2 * half for half in HALVES]}
    table = eoqcore.batch(eoqcore.load("classic", registry=registry), doubles, jobs=2)
    assert table["lot_size"] == lots(HALVES)


NOTEBOOK = """
import multiprocessing, attrs, numpy as np, eoqcore
multiprocessing.set_start_method("spawn")
FACTOR = 2

@eoqcore.register("demand", "doubled")
@attrs.frozen
class Doubled:
    half: float = eoqcore.param(gt=0)

    def rate(self, t, price, stock):
        return FACTOR * self.half * np.ones_like(t)

@eoqcore.register("demand", "unused")
class Unused:
    pass

print(*eoqcore.batch("spec.toml", {"demand.half": range(100, 310)}, jobs=2)["lot_size"])
"""


@pytest.mark.thorough
def test_a_notebooks_classes_reach_spawned_workers():
    printed = subprocess.check_output([sys.executable, "-c", NOTEBOOK], text=True, timeout=120)
    assert list(map(float, printed.split())) == lots(HALVES)


@pytest.mark.parametrize("jobs", [0, -1, 1.5, True, "2"])
def test_jobs_must_be_a_count(jobs):
    with pytest.raises(eoqcore.SpecError, match="jobs must be a whole number"):
        eoqcore.batch("classic", {"demand.rate": [1]}, jobs=jobs)
