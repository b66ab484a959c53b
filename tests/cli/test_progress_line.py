import io
import sys

import eoqcore
from eoqcore._cli import progress
from eoqcore._cli.progress import ProgressLine
from eoqcore._progress import Progress, listening


class Terminal(io.StringIO):
    def isatty(self):
        return True


def heard_at(*seconds):
    line = ProgressLine(iter([0, *seconds]).__next__)
    for count, _ in enumerate(seconds):
        line.update(Progress("Solving", 1000 * count, None, "policies tried"))
    return line


def test_a_log_gets_a_line_after_two_seconds_and_then_few(capsys):
    heard_at(0.1, 1.9, 2.1, 3, 11, 13)
    assert capsys.readouterr() == (
        "",
        "Solving: 2,000 policies tried, 2 s\nSolving: 5,000 policies tried, 13 s\n",
    )


def test_a_terminal_gets_one_line_that_is_erased(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    heard_at(3, 4).erase()
    *_, last, blank, rest = sys.stderr.getvalue().split("\r")
    assert (last, blank, rest) == ("Solving: 1,000 policies tried, 4 s", " " * len(last), "")


def test_a_command_listens_to_its_solves(eoq, monkeypatch):
    seconds = iter(range(0, 10**6, 3))
    monkeypatch.setattr(progress, "ProgressLine", lambda: ProgressLine(seconds.__next__))
    result = eoq("solve", "jaggi-crisp", "--json")
    assert result.stderr.startswith("Solving: ")
    assert result.stdout.startswith("{")


def test_a_job_of_several_steps_counts_those():
    heard = []
    with listening(heard.append):
        eoqcore.audit("classic", "classic-backorders")
    assert {(p.task, p.done, p.total) for p in heard} == {("Auditing", 0, 2), ("Auditing", 1, 2)}
