"""The files of a new plugin's package."""

from __future__ import annotations

import re
from importlib.resources import files

from eoqcore._scaffold.names import Names

_PYPROJECT = """\
[build-system]
requires = ["setuptools>=64"]
build-backend = "setuptools.build_meta"

[project]
name = "{names.distribution}"
version = "0.1.0"
description = "The {kind} {names.component}, for eoqcore."
readme = "README.md"
requires-python = ">=3.11"
# eoqcore is not listed: it is not on PyPI, where pip would look for that name.
dependencies = ["attrs", "numpy"]

[project.optional-dependencies]
test = ["pytest"]

[project.entry-points.eoqcore]
{names.component} = "{names.module}"

[tool.setuptools]
py-modules = ["{names.module}"]

[tool.pytest.ini_options]
pythonpath = ["."]
"""

_README = """\
# {names.distribution}

The {kind} `{names.component}`, as a plugin for eoqcore.

| file | holds |
|---|---|
| `{names.module}.py` | the law and its slots |
| `example.toml` | a model that uses it |
| `tests/` | eoqcore's conformance checks, and a solve of the example |

Work in this folder, in an environment that has eoqcore. Try the law with nothing installed:

```sh
eoq check {names.module}.py
eoq solve example.toml --plugin {names.module}.py
```

Once it is installed, every command finds it:

```sh
python -m pip install -e ".[test]"
python -m pytest
eoq solve example.toml
```

When you rename or add a slot, change `example.toml` to match. The contract for plugins is in
eoqcore's `docs/plugins.md`.
"""

_TESTS = """\
from pathlib import Path

import eoqcore
from eoqcore.testing import conformance_tests

import {names.module}

EXAMPLE = Path(__file__).parent.parent / "example.toml"

test_conformance = conformance_tests({names.module})


def test_the_example_solves():
    registry = eoqcore.Registry(plugins=["{names.module}"])
    solution = eoqcore.load(EXAMPLE, registry=registry).solve()
    assert solution.status == "optimal", solution.message
"""


def template(name: str) -> str:
    return files("eoqcore._scaffold.templates").joinpath(name).read_text(encoding="utf-8")


def package_files(names: Names, kind: str) -> dict[str, str]:
    """The text of each file, by its path within the package's folder."""
    stand_ins = {"my_law": names.component, "MyLaw": names.cls}

    def renamed(name: str) -> str:
        return re.sub("|".join(stand_ins), lambda match: stand_ins[match[0]], template(name))

    return {
        "pyproject.toml": _PYPROJECT.format(names=names, kind=kind),
        "README.md": _README.format(names=names, kind=kind),
        f"{names.module}.py": renamed(f"{kind}.py"),
        "example.toml": renamed(f"{kind}.toml"),
        f"tests/test_{names.module}.py": _TESTS.format(names=names),
    }
