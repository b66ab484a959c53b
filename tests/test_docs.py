"""The manual is run, each page from top to bottom in a folder that has only docs/examples.

In a console block each `$` line must succeed, and the lines below it must occur in its output.
Python blocks share a namespace. A block that starts with `# NAME.toml` or `# NAME.py` is saved
under that name, and a csv block as items.csv. Other blocks (sh, py, text) are not run.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import tomli

from eoqcore import _limits
from eoqcore._registry import default_registry

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# One that needs no more of a shell than this runs in this process, which saves a start of Python.
PLAIN_COMMAND = re.compile(r'eoq ([^|&<>;$`]*)(?:> (\S+))?(?:\|\| echo "(.*)")?')
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def in_a_shell(command):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-c", command],
        env=os.environ | {"PATH": path, "PYTHONUTF8": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    return done.returncode, done.stdout


def in_this_process(eoq, arguments, file, on_failure):
    result = eoq(*shlex.split(arguments, comments=True))
    if file:
        Path(file).write_text(result.stdout, "utf-8")
    output = result.stderr if file else result.output
    if on_failure and result.exit_code:
        return 0, output + on_failure.replace("$?", str(result.exit_code))
    return result.exit_code, output


def run_console(block, eoq):
    for step in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, *shown = step.splitlines()
        plain = PLAIN_COMMAND.fullmatch(command)
        code, output = in_this_process(eoq, *plain.groups()) if plain else in_a_shell(command)
        assert code == 0, f"{command}\n{output}"
        for line in set(shown) - {"..."}:
            assert " ".join(line.split()) in " ".join(output.split()), command


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda page: page.name
)
def test_the_examples_run(page, eoq, tmp_path, request):
    shutil.copytree(ROOT / "docs/examples", tmp_path / "docs/examples")
    request.addfinalizer(default_registry.cache_clear)
    namespace = {"__name__": __name__}
    for language, block in BLOCK.findall(page.read_text("utf-8")):
        named = re.match(r"# (\S+\.(?:toml|py))\n", block)
        if named or language == "csv":
            Path(named[1] if named else "items.csv").write_text(block, "utf-8")
        elif language == "toml":
            assert tomli.loads(block)
        elif language == "python":
            exec(block, namespace)
        elif language == "console":
            run_console(block, eoq)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_the_links_lead_somewhere(page):
    for link in re.findall(r"\]\(([^):]+)\)", BLOCK.sub("", page.read_text("utf-8"))):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"{page.name})" not in readme] == []


def test_the_stated_limits_are_the_real_ones():
    table = (ROOT / "docs/spec.md").read_text("utf-8").partition("## Size limits")[2]
    stated = [int(n.replace(",", "")) for n in re.findall(r"\| ([0-9,]+) \|", table)]
    assert stated == [value for name, value in vars(_limits).items() if name.isupper()]
