import os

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


@pytest.fixture
def eoq(tmp_path, monkeypatch):
    """Run the command in an empty folder. The result has exit_code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        words = list(map(str, arguments))
        return CliRunner().invoke(build_app(*words[:1]), words, catch_exceptions=False)

    return run
