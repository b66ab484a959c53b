"""The two front ends of the checks: `eoq check` and `eoqcore.testing`."""

import importlib.util
import json
import subprocess
import sys
from pathlib import Path

import pytest

import eoqcore
from eoqcore.testing import conformance_tests
from eoqcore_plugins import supply

SEASONAL = '''
import attrs
import numpy as np
from eoqcore import hookimpl, param


@attrs.frozen
class Seasonal:
    """Demand that swings around its mean once per unit of time."""

    mean: float = param(gt=0, example=100)
    swing: float = param(ge=0, le=1, default=0.0, example=0.3)

    def rate(self, t, price, stock):
        return self.mean * (1 + self.swing * np.sin(2 * np.pi * t))


@hookimpl
def eoq_demands():
    return {"seasonal": Seasonal}
'''
NEGATIVE = SEASONAL.replace("le=1,", "le=2,")
OFFERS_SPEC = """
import pathlib
from eoqcore import hookimpl

@hookimpl
def eoq_specs():
    return {"mine": pathlib.Path(__file__).with_name("model.toml")}
"""


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def cases_of(test):
    return test.pytestmark[0].args[1]


def imported(path, name):
    spec = importlib.util.spec_from_file_location(name, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_a_sound_plugin_passes_and_its_checks_are_listed(eoq):
    result = eoq("check", "demand.seasonal", "--plugin", write("seasonal.py", SEASONAL))
    assert result.exit_code == 0
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert "composes passed" in lines
    assert "shortcuts skipped it has no optional members." in lines
    assert lines[-1] == "Checked 1 component: 9 passed, 0 failed, 1 skipped."


@pytest.mark.thorough
def test_bundled_components_that_pass_take_one_line(eoq):
    result = eoq("check", "supplies", "--block", "demand", "--block", "deterioration")
    assert result.exit_code == 0
    assert result.stdout.startswith("Checked 5 components:")
    assert result.stdout.count("\n") == 1


def test_a_failure_gives_its_inputs_and_the_remedy(eoq):
    result = eoq("check", write("seasonal.py", NEGATIVE))
    assert result.exit_code == 1
    assert "demand.seasonal: in_range failed" in result.stdout
    assert "mean = 100, swing = 2" in result.stdout
    assert "Remedy: Narrow the domain" in result.stdout


def test_json_survives_a_plugin_that_prints(eoq):
    chatty = NEGATIVE.replace("        return self", "        print(t)\n        return self")
    result = eoq("check", "seasonal", "--plugin", write("seasonal.py", chatty), "--json")
    data = json.loads(result.stdout)
    assert (result.exit_code, data["failed"]) == (1, 1)
    assert data["passed"] + data["failed"] + data["skipped"] == len(data["results"])
    (failure,) = (entry for entry in data["results"] if entry["status"] == "failed")
    assert list(failure) == ["kind", "name", "check", "status", "message", "remedy"]


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("import no_such_module", "failed to import"),
        (SEASONAL.replace("eoq_demands", "eoq_demand"), "unknown hook"),
        (SEASONAL.replace("@hookimpl", ""), "contributes nothing"),
        (SEASONAL.replace('"seasonal"', '"ramp"'), "claimed by the plugins"),
    ],
)
@pytest.mark.parametrize(
    "arguments",
    [["bad.py"], ["spec.classic", "--plugin", "bad.py"], ["demand.seasonal", "--plugin", "bad.py"]],
)
def test_a_plugin_that_does_not_load_is_a_failure(eoq, code, words, arguments):
    write("bad.py", code)
    result = eoq("check", *arguments)
    assert result.exit_code == 1
    assert "plugin.bad: loads failed" in result.stdout
    assert words in result.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["demand.rmp"], "demand.ramp"),
        (["spec.clasic"], "classic"),
        (["missing.py"], "cannot read"),
        (["spec", "--block", "eoqcore"], "nothing to check"),
    ],
)
def test_a_target_that_names_nothing_is_bad_input(eoq, arguments, words):
    result = eoq("check", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


@pytest.mark.parametrize(
    ("text", "statuses"),
    [
        ('extends = "classic"', ["passed", "passed"]),
        ('extends = "never-order"\nsource.status = "no_optimum"', ["passed", "passed"]),
        ('extends = "never-order"', ["passed", "failed"]),
        ('extends = "classic"\nsource.status = "infeasible"', ["passed", "failed"]),
        ('extends = "classic"\ndemand.rate = -1', ["failed", "skipped"]),
    ],
)
def test_a_spec_must_load_and_reach_its_status(eoq, text, statuses):
    write("model.toml", text)
    for target in ("model.toml", write("offers.py", OFFERS_SPEC)):
        assert [r.status for r in eoqcore.check(target) if r.kind == "spec"] == statuses


def test_a_module_is_tested_whether_or_not_it_is_installed(eoq):
    def subjects(target):
        return {f"{case.kind}.{case.name}" for case in cases_of(conformance_tests(target))}

    guest = imported(write("seasonal.py", SEASONAL), "seasonal")
    assert (
        subjects(guest) == subjects(Path("seasonal.py")) == {"plugin.seasonal", "demand.seasonal"}
    )
    assert "seasonal" not in eoqcore.Registry().names("demand")
    assert subjects("supply") < subjects(supply)

    # The installed module, its file and a working copy of it all stand in place of the entry point.
    copy = imported(write("copy_.py", Path(supply.__file__).read_text("utf-8")), supply.__name__)
    for target in (supply, supply.__file__, copy):
        loads, protocol, *_ = cases_of(conformance_tests(target))
        assert (loads.run().status, protocol.run().status) == ("passed", "passed")


def test_a_file_named_like_a_bundled_plugin_does_not_displace_it(eoq):
    cases = cases_of(conformance_tests(write("supply.py", SEASONAL)))
    assert {case.kind for case in cases} == {"plugin", "demand"}
    clash = SEASONAL.replace('"seasonal"', '"ramp"')
    assert eoqcore.check(write("demand.py", clash))[0].failed


def test_a_class_is_no_target():
    with pytest.raises(eoqcore.SpecError, match="module or file"):
        conformance_tests(supply.Instant)


@pytest.mark.thorough
def test_the_one_line_fails_under_pytest_for_a_broken_plugin(eoq):
    write("seasonal.py", NEGATIVE)
    lines = "import seasonal\nfrom eoqcore.testing import conformance_tests\n"
    write("test_it.py", lines + "test_conformance = conformance_tests(seasonal)\n")
    command = [sys.executable, "-m", "pytest", "-q", "test_it.py"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert "test_conformance[demand.seasonal-in_range]" in done.stdout
    assert "1 failed, 7 passed, 3 skipped" in done.stdout


def test_the_command_needs_no_pytest():
    code = (
        "import sys; sys.modules['pytest'] = None; sys.argv = ['eoq', 'check', 'spec.classic'];"
        "from eoqcore._cli.main import main; main()"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "Checked 1 spec" in done.stdout
