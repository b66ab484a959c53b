"""The commands solve, list and show, and how a whole process ends when something fails."""

import json
import os
import signal
import subprocess
import sys

import pytest
from models import EXPECTED

EOQ = [sys.executable, "-m", "eoqcore"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and device files")

SLOW_PLUGIN = """
import sys, time
from eoqcore import hookimpl

class Slow:
    def rate(self, t, price, stock):
        print("solving", file=sys.stderr, flush=True)
        time.sleep(60)

@hookimpl
def eoq_demands():
    return {"slow": Slow}
"""


def test_solve_prints_what_a_person_wants(eoq):
    result = eoq("solve", "kumar-capped")
    assert result.exit_code == 0
    assert "Warning" not in result.stderr
    for words in ("Optimal: ", "Binds: limits.initial_stock.max", "% of costs", "deteriorated"):
        assert words in result.stdout


def test_solve_prints_json(eoq):
    result = json.loads(eoq("solve", "jaggi-crisp", "--json").stdout)
    assert result["objective"] == pytest.approx(EXPECTED["jaggi-crisp"]["objective"], rel=1e-9)
    assert list(result["decisions"]) == ["policy.cycle_length", "policy.price"]


def test_no_optimum_exits_with_1_and_says_why(eoq):
    result = eoq("solve", "kumar-runaway")
    assert result.exit_code == 1
    assert "grows without end" in result.stdout


def test_warnings_go_to_stderr(eoq):
    result = eoq("solve", "classic", "--set", "parameters.spare=1")
    assert "unused" in result.stderr
    assert "unused" not in result.stdout


@pytest.mark.parametrize(
    "setting", ["demand.rate=5200", "demand.rate = 4*1300", "demand={type='constant', rate=5200}"]
)
def test_set_takes_a_toml_value_or_a_bare_formula(eoq, setting):
    result = json.loads(eoq("solve", "classic", "--json", "--set", setting).stdout)
    assert result["objective"] == pytest.approx(2 * EXPECTED["classic"]["objective"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "missing.toml"], "neither a file"),
        (["solve", "."], "is a folder"),
        (["solve", "classic", "--set", "deterioration.rate=0.1"], "type: is missing"),
        (["solve", "classic", "--set", "demand.type=logit"], "--plugin"),
        (["solve", "classic", "--set", "demand.rate=(1,2,3)"], "{ triangular = [1, 2, 3] }"),
        (["plot", "stock", "classic", "-o", "a.png"], "eoq plot classic stock -o a.png"),
        (["plot", "classic", "-o", "a.png"], "KIND is missing"),
        (["plot", "stock", "-o", "a.png"], "SPEC is missing"),
        (["solve", "jagi-crisp"], "Did you mean 'jaggi-crisp'?"),
        (["solve", "classic", "--set", "demand.rate"], "PATH=VALUE"),
        (["solve", "classic", "--set", "demand.rate={optimize=[0,"], "not a valid TOML value"),
        (["solve", "classic", "--plugin", "missing.py"], "missing.py"),
        (["solve", "classic", "--block", "eoqcore"], "neither a file"),
        (["list", "spec"], "Did you mean 'specs'?"),
        (["show", "weibul"], "Did you mean 'weibull'?"),
    ],
)
def test_bad_arguments_exit_with_2(eoq, arguments, words):
    result = eoq(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


def test_a_misspelt_block_is_reported(eoq):
    assert "Did you mean 'demand'?" in eoq("list", "plugins", "--block", "demnd").stderr


def test_a_shown_spec_can_be_saved_and_solved(eoq, tmp_path):
    (tmp_path / "copy.toml").write_text(eoq("show", "jaggi-free").stdout, encoding="utf-8")
    assert eoq("solve", "copy.toml").stdout == eoq("solve", "jaggi-free").stdout


def test_show_gives_a_law_with_its_slots_and_domains(eoq):
    text = eoq("show", "deterioration.weibull").stdout
    assert all(words in text for words in ("age^(shape", "scale", "> 0"))


def test_list_names_specs_components_and_plugins(eoq):
    listed = json.loads(eoq("list", "--json").stdout)
    assert "jaggi-crisp" in [row["name"] for row in listed["specs"]]
    assert "weibull" in [row["name"] for row in listed["components"]]
    assert {row["status"] for row in listed["plugins"]} == {"ok"}


def test_a_title_cannot_steer_the_terminal(eoq):
    text = eoq("solve", "classic", "--set", r'title="[bold]x[/] \u001b[2J"').stdout
    assert text.startswith(r"[bold]x[/] \x1b[2J")


@pytest.mark.thorough(keep_one_in=2)
@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_console_that_is_not_utf8_loses_nothing(encoding):
    command = [*EOQ, "solve", "classic", "--set", 'title="θ − 牛"']
    done = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": encoding}, capture_output=True
    )
    assert done.returncode == 0
    assert done.stdout.startswith(rb"theta - \u725b")


@pytest.mark.thorough(keep_one_in=2)
@pytest.mark.parametrize(
    "arguments",
    [["show", "greek.toml"], ["sweep", "greek.toml", "--percent", "10", "--format", "csv"]],
)
def test_a_redirected_file_is_utf8_whatever_the_code_page(tmp_path, arguments):
    spec = 'extends = "classic"\nparameters."θé" = 9\ndemand.rate = "θé"\n'
    (tmp_path / "greek.toml").write_text(spec, encoding="utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([*EOQ, *arguments], env=environment, cwd=tmp_path, capture_output=True)
    assert "θé" in done.stdout.decode("utf-8")


@pytest.mark.thorough
def test_a_notebooks_backend_and_a_missing_latex_do_not_stop_a_plot(tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True")
    environment = os.environ | {
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "PATH": "",
    }
    command = [*EOQ, "plot", "classic-backorders", "stock", "-o", "a.svg", "--title", "5%"]
    done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "a.svg").exists()


@posix
def test_a_closed_pipe_ends_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*EOQ, "list"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_ends_with_one_line():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*EOQ, "solve", "classic"], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 2
    assert b"Traceback" not in done.stderr
    assert done.stderr.splitlines()[-1].startswith(b"Error: cannot write the output: No space left")


@pytest.mark.thorough(keep_one_in=4)
@posix
@pytest.mark.parametrize(
    ("arguments", "code"),
    [(["list"], 141), (["--help"], 141), (["solve"], 141), (["solve", "missing.toml"], 2)],
)
def test_a_pipe_closed_on_both_streams_is_not_taken_for_no_optimum(arguments, code):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*EOQ, *arguments], stdout=writing, stderr=writing)
    os.close(writing)
    assert done.returncode == code


def test_a_key_in_a_path_may_be_quoted(eoq):
    settings = ["--set", 'parameters."θ"=5200', "--set", "demand.'rate'=θ"]
    result = json.loads(eoq("solve", "classic", "--json", *settings).stdout)
    assert result["objective"] == pytest.approx(2 * EXPECTED["classic"]["objective"])


@posix
def test_ctrl_c_ends_with_one_line(tmp_path):
    (tmp_path / "slow.py").write_text(SLOW_PLUGIN)
    with subprocess.Popen(
        [*EOQ, "solve", "classic", "--plugin", tmp_path / "slow.py", "--set", "demand.type=slow"],
        stderr=subprocess.PIPE,
        # A shell starts background jobs with the signal ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stderr.readline() == b"solving\n"
        process.send_signal(signal.SIGINT)
        assert process.stderr.read() == b"Interrupted. No file was left half written.\n"
        assert process.wait() == 130
