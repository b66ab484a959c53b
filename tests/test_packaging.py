"""What pip builds and installs. Each build is offline, and from a copy of the checkout."""

import ast
import json
import math
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from models import EXPECTED

ROOT = Path(__file__).parent.parent
PACKAGES = {
    "eoqcore": "eoqcore",
    "eoqcore_plugins": "plugins/eoqcore_plugins",
    "eoqcore_specs": "specs",
}
LITTER = shutil.ignore_patterns("__pycache__", ".*", "*.egg-info", "build")
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir", "--quiet")


def python(*arguments, cwd, path=()):
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path))}
    env["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], cwd=cwd, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def install(source, target):
    python("-m", "pip", "install", *OFFLINE, "--target", target, source, cwd=target.parent)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    copy = tmp_path_factory.mktemp("checkout")
    for folder in ("eoqcore", "plugins", "specs", "tests"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=LITTER)
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, copy)
    python("-m", "pip", "wheel", *OFFLINE, ".", cwd=copy)
    (built,) = copy.glob("*.whl")
    return built


def test_the_wheel_holds_the_three_packages_whole_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert held == {
        f"{package}/{path.relative_to(wheel.parent / folder).as_posix()}"
        for package, folder in PACKAGES.items()
        for path in (wheel.parent / folder).rglob("*")
        if path.is_file()
    }
    assert held >= {
        "eoqcore/py.typed",
        "eoqcore/_scaffold/templates/starter.toml",
        "eoqcore_specs/jaggi-crisp.toml",
    }


def test_the_wheel_works_in_an_empty_folder(wheel, tmp_path):
    site, empty = tmp_path / "site", tmp_path / "empty"
    empty.mkdir()
    install(wheel, site)
    # With -S no .pth file is read, so the editable checkout cannot stand in for a missing file.
    path = [site, *(entry for entry in sys.path if entry.endswith("-packages"))]

    def eoq(*arguments):
        return python("-S", site / "bin/eoq", *arguments, cwd=empty, path=path)

    objective = json.loads(eoq("solve", "jaggi-crisp", "--json").stdout)["objective"]
    assert objective == pytest.approx(EXPECTED["jaggi-crisp"]["objective"], rel=1e-8)
    eoq("new", "plugin", "tide")
    install(empty / "tide", tmp_path / "plugin")
    path.append(tmp_path / "plugin")
    assert "Optimal" in eoq("solve", "tide/example.toml").stdout


@pytest.mark.thorough
def test_the_example_plugin_installs_and_is_found_by_its_entry_point(tmp_path):
    copy = shutil.copytree(ROOT / "plugins/seasonal", tmp_path / "seasonal", ignore=LITTER)
    site = tmp_path / "site"
    install(copy, site)

    def eoq(*arguments):
        return json.loads(
            python("-m", "eoqcore", *arguments, "--json", cwd=tmp_path, path=[site]).stdout
        )

    row = {"name": "seasonal", "from": "eoq-seasonal", "offers": "demand (1)", "status": "ok"}
    assert row in eoq("list", "plugins")["plugins"]
    # Over half a swing, 100·(1 + 0.3·sin 2πt) adds up to 50 + 30/π.
    half = eoq("solve", "seasonal/example.toml", "--set", "policy.cycle_length=0.5")
    assert half["quantities"]["sold"] == pytest.approx(50 + 30 / math.pi, rel=1e-9)
    python("-m", "pytest", cwd=copy, path=[site])


def test_the_core_never_imports_its_plugins():
    for path in (ROOT / "eoqcore").rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        for node in ast.walk(ast.parse(source)) if "eoqcore_" in source else ():
            names = []
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                names = [node.module or ""]
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                names = [node.value]  # as import_module would take it
            assert not any(n.startswith(("eoqcore_plugins", "eoqcore_specs")) for n in names), path


def test_a_plain_solve_imports_nothing_heavy(tmp_path):
    script = (
        "import atexit, sys; from eoqcore._cli.main import main; "
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main()"
    )
    done = python("-c", script, "solve", "jaggi-crisp", cwd=tmp_path)
    imported = set(done.stderr.split())
    assert "Optimal" in done.stdout
    assert "numpy" in imported
    assert not imported & {"matplotlib", "scipy.stats", "openpyxl", "pytest"}
