import gc
import os
from collections import Counter

# Set before NumPy loads: BLAS threads only slow the test workers down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests start the command many times, and each start would otherwise compile it again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from eoqcore._cli.app import build_app

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="also run the tests marked thorough")


def pytest_collection_modifyitems(config, items):
    """Leave out the thorough tests, but for each n-th case of those that `keep_one_in` n."""
    seen, kept, left_out = Counter(), [], []
    for item in items:
        mark = None if config.getoption("--thorough") else item.get_closest_marker("thorough")
        every = mark.kwargs.get("keep_one_in") if mark else 1
        (kept if every and seen[item.function] % every == 0 else left_out).append(item)
        seen[item.function] += 1
    config.hook.pytest_deselected(items=left_out)
    items[:] = kept


def pytest_collection_finish():
    # What has been loaded stays, and each full collection of garbage would walk through it again.
    gc.freeze()


@pytest.fixture
def eoq(tmp_path, monkeypatch):
    """Run the command in an empty folder. The result has exit_code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        words = list(map(str, arguments))
        return CliRunner().invoke(build_app(*words[:1]), words, catch_exceptions=False)

    return run
