import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import tomli
from jsonschema import Draft7Validator

import eoqcore
from eoqcore._hookspecs import KINDS


def solved(eoq, *arguments):
    result = eoq("solve", *arguments, "--json")
    assert (result.exit_code, result.stderr) == (0, "")
    return json.loads(result.stdout)["status"] == "optimal"


def refusal(result):
    assert (result.exit_code, result.stdout) == (2, "")
    (line,) = result.stderr.splitlines()
    return line


@pytest.mark.parametrize(
    ("given", "file"), [((), "model.toml"), (("my milk.toml",), "my milk.toml")]
)
def test_the_starter_spec_solves(eoq, given, file):
    assert file in eoq("new", "spec", *given).stdout
    assert solved(eoq, file)
    Draft7Validator(eoqcore.schema()).validate(tomli.loads(Path(file).read_text()))


def test_each_line_that_the_starter_comments_out_works(eoq):
    eoq("new", "spec", "milk")
    text = Path("milk.toml").read_text()
    hints = [line for line in text.splitlines() if line[:2] == "# " and line.split()[2:3] == ["="]]
    assert len(hints) >= 4
    for line in hints:
        Path("milk.toml").write_text(text.replace(line, line[2:]))
        assert solved(eoq, "milk.toml")


@pytest.mark.parametrize("file", ["", ".", "..", "folder/", "absent/model.toml", "x" * 300])
def test_a_spec_that_cannot_be_written_is_refused(eoq, file):
    refusal(eoq("new", "spec", file))
    assert os.listdir() == []


@pytest.mark.parametrize(("what", "name"), [("spec", "mine.toml"), ("plugin", "mine")])
@pytest.mark.parametrize("occupant", ["file", "folder", "link"])
def test_nothing_is_overwritten(eoq, what, name, occupant):
    path = kept = Path(name)
    if occupant == "folder":
        path.mkdir()
        kept = path / "README.md"
    if occupant == "link":
        path.symlink_to("nowhere")
    else:
        kept.write_text("mine")
    before = sorted(Path().rglob("*"))
    assert "already exists" in refusal(eoq("new", what, name))
    assert sorted(Path().rglob("*")) == before
    assert occupant == "link" or kept.read_text() == "mine"


@pytest.mark.parametrize("what", ["spec", "plugin"])
def test_a_full_disk_leaves_nothing_half_written(eoq, monkeypatch, what):
    def full(*arguments, **options):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_text", full)
    assert "No space left" in refusal(eoq("new", what, "mine"))
    assert os.listdir() == []


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_plugin_solves_as_the_command_advises(eoq, kind):
    advice = eoq("new", "plugin", "Late-Rush", "--kind", kind).stdout.split("eoq solve")[1].split()
    assert solved(eoq, *advice)
    assert "late_rush" in eoq("solve", advice[0]).stderr
    for path in Path("Late-Rush").rglob("*.*"):
        assert "mylaw" not in path.read_text(encoding="utf-8").lower().replace("_", "")
    project = tomli.loads(Path("Late-Rush/pyproject.toml").read_text())["project"]
    assert project["entry-points"] == {"eoqcore": {"late_rush": "eoq_late_rush"}}
    assert "eoqcore" not in project["dependencies"]


@pytest.mark.thorough(keep_one_in=2)
@pytest.mark.parametrize("kinds", [["number"], KINDS], ids=["one kind", "every kind"])
def test_a_new_plugin_passes_its_own_tests(eoq, kinds):
    for kind in kinds:
        eoq("new", "plugin", f"my-{kind}", "--kind", kind)
    # One process serves all. The first package is found by its own settings, as each would be.
    first, *others = (str(Path(f"my-{kind}").resolve()) for kind in kinds)
    tests = subprocess.run(
        [sys.executable, "-m", "pytest", "-v", "-c", f"{first}/pyproject.toml", first, *others],
        env=os.environ
        | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONPATH": os.pathsep.join(others)},
        capture_output=True,
        text=True,
    )
    assert tests.returncode == 0, tests.stdout
    assert all(f"[{kind}.my_{kind}-composes] PASSED" in tests.stdout for kind in kinds)
    assert tests.stdout.count("test_the_example_solves PASSED") == len(kinds)


@pytest.mark.thorough(keep_one_in=3)
@pytest.mark.parametrize(
    ("name", "folder", "module"),
    [
        *((name, name, f"eoq_{name}") for name in ("json", "none", "class", "array", "my_law")),
        ("weibull", "weibull", "eoq_weibull"),  # taken, but by another kind
        ("eoq_tide", "eoq-tide", "eoq_tide"),
        ("eoq-2", "eoq-2", "eoq_eoq_2"),
        ("tide-demand", "tide-demand", "eoq_tide_demand"),
    ],
)
def test_awkward_names_work(eoq, name, folder, module):
    assert eoq("new", "plugin", name).exit_code == 0
    assert solved(eoq, f"{folder}/example.toml", "--plugin", f"{folder}/{module}.py")


@pytest.mark.parametrize(
    ("name", "kind", "why"),
    [
        *(
            (name, "demand", "letters and digits")
            for name in ("", "2fast", "a b", "a.py", "../a", "a-", "größe", 'a"', "a\n", "a" * 41)
        ),
        ("Linear-Price", "demand", "already has the demand 'linear_price'"),
        ("holding", "costs", "already has the cost 'holding'"),
        ("specs", "demand", "already called 'specs'"),
        ("sales", "cost", "own meaning"),
        ("optimize", "number", "own meaning"),
        ("eoqcore", "demand", "shadow"),
        ("present", "demand", "eoq_present would shadow"),
        ("fine", "decay", "Choose from: backlogging"),
    ],
)
def test_impossible_names_are_refused(eoq, tmp_path_factory, monkeypatch, name, kind, why):
    site = tmp_path_factory.mktemp("site")
    (site / "eoq_present.py").touch()
    monkeypatch.syspath_prepend(site)
    assert why in refusal(eoq("new", "plugin", name, "--kind", kind))
    assert os.listdir() == []
