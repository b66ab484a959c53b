"""The package's imports form no loop, counting those inside functions and those for types."""

import ast
import functools
import graphlib
from collections import defaultdict
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "eoqcore"
MODULE, SUB_PACKAGE = None, 2


@functools.cache
def imports(package):
    return list(_imports(package))


def _imports(package):
    """Each module of the package with one that it imports, both as tuples of names."""
    files = {
        path.relative_to(package.parent).with_suffix(""): path for path in package.rglob("*.py")
    }
    modules = {tuple(p for p in at.parts if p != "__init__"): path for at, path in files.items()}
    for module, path in modules.items():
        folder = path.relative_to(package.parent).parent.parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                targets = [tuple(alias.name.split(".")) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                source = folder[: len(folder) + 1 - node.level] if node.level else ()
                source += tuple(node.module.split(".")) if node.module else ()
                named = [(*source, alias.name) for alias in node.names]
                targets = [name if name in modules else source for name in named]
            else:
                continue
            yield from ((module, target) for target in targets if target in modules)


def loop_in(package, depth):
    """A loop among the modules, with each name cut to `depth` parts; empty if there is none."""
    graph = defaultdict(set)
    for module, target in imports(package):
        if module[:depth] != target[:depth]:
            graph[".".join(target[:depth])].add(".".join(module[:depth]))
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


@pytest.mark.parametrize("depth", [MODULE, SUB_PACKAGE], ids=["modules", "sub-packages"])
def test_the_imports_form_no_loop(depth):
    assert " imports ".join(loop_in(PACKAGE, depth)) == ""


@pytest.mark.parametrize(
    "line",
    ["import top.a.one", "from top.a import one", "from top.a.one import x", "from ..a import one"],
)
def test_a_loop_between_sub_packages_is_found_inside_a_function(tmp_path, line):
    sources = {"a/one.py": "", "a/two.py": "import top.b.one", "b/one.py": f"def f(): {line}"}
    for name, source in sources.items():
        (tmp_path / "top" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "top" / name).write_text(source)
    assert loop_in(tmp_path / "top", MODULE) == []
    assert set(loop_in(tmp_path / "top", SUB_PACKAGE)) == {"top.a", "top.b"}
