"""The public surface is pinned in frozen/surface.txt, one promise to a line.

A line may never go. To promise more, run this file: `python tests/test_public_surface.py`.
"""

import inspect
import json
from pathlib import Path

import typer
from typer.testing import CliRunner

import eoqcore
import eoqcore.plots
import eoqcore.testing
from eoqcore._cli.app import build_app
from eoqcore._hookspecs import KINDS
from eoqcore._registry import components

PINNED = Path(__file__).parent / "frozen" / "surface.txt"
CONSTRUCTED = ("Delivery", "Registry", "Table")
NAMED_BY_THE_SPEC = ("assumed", "binding", "decisions", "inputs", "terms")
JSON_COMMANDS = [
    "solve kumar-capped",
    "solve duari-compromise",
    "solve duari-uniform",
    "solve duari-uniform --compare",
    "solve duari-fuzzy-expected --compare",
    "sweep classic --vary demand.rate",
    "sweep classic --vary demand.rate --vary costs.holding.rate --grid",
    "audit jaggi-crisp",
    "check demand.constant",
    "list",
]


def arguments(name, function):
    yield name
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if argument.kind is argument.KEYWORD_ONLY else position
        default = "" if argument.default is argument.empty else f"={argument.default!r}"
        if argument.name != "self":
            yield f"{name}({place}: {argument.name}{default})"


def python_names():
    for module in (eoqcore, eoqcore.plots, eoqcore.testing):
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            yield from (
                arguments(path, value)
                if inspect.isfunction(value) or name in CONSTRUCTED
                else [path]
            )
            if inspect.isclass(value) and value.__module__.startswith("eoqcore"):
                members = dict.fromkeys(inspect.get_annotations(value)) | dict(vars(value))
                for member, inner in members.items():
                    if not member.startswith("_"):
                        at = f"{path}.{member}"
                        yield from arguments(at, inner) if inspect.isfunction(inner) else [at]


def commands(command, path="eoq"):
    yield path
    positional = [p for p in command.params if p.param_type_name == "argument"]
    yield from (f"{path} argument {position}" for position in range(len(positional)))
    yield from (f"{path} {flag}" for p in command.params if p not in positional for flag in p.opts)
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{path} {name}")


def keys(data, path):
    for key, inner in data.items() if isinstance(data, dict) else ():
        yield f"{path}.{key}"
        if key not in NAMED_BY_THE_SPEC:
            yield from keys(inner, f"{path}.{key}")
    for inner in data if isinstance(data, list) else ():
        yield from keys(inner, f"{path}[]")


def json_keys():
    for command in JSON_COMMANDS:
        printed = CliRunner().invoke(build_app(), [*command.split(), "--json"]).stdout
        yield from keys(json.loads(printed), f"eoq {command} --json: ")
    columns = eoqcore.batch("classic", {"demand.rate": [1]}).columns
    yield from (f"batch column {column}" for column in columns)


def registered():
    bundled = eoqcore.Registry()
    yield from (f"hook {kind.hook}" for kind in KINDS.values())
    yield from (f"spec {name}" for name in bundled.names("spec"))
    for component in components(bundled):
        if component.cls.__module__.startswith("eoqcore_plugins"):
            yield f"component {component}"
            for slot in component.slots:
                default = "" if slot.required else f" = {slot.default!r}"
                yield f"component {component}: {slot.name}{default}"


def surface():
    app = typer.main.get_command(build_app())
    return {*python_names(), *commands(app), *json_keys(), *registered()}


def test_the_public_surface_is_what_was_promised():
    promised, offered = set(PINNED.read_text("utf-8").splitlines()), surface()
    assert sorted(promised - offered) == [], "a promise is broken"
    assert sorted(offered - promised) == [], "make these private, or run this file to promise them"


def test_all_other_modules_are_private():
    names = {path.stem for path in Path(eoqcore.__file__).parent.iterdir()}
    assert {name for name in names if not name.startswith("_")} == {"plots", "testing", "py"}


if __name__ == "__main__":
    lines = surface() | set(PINNED.read_text("utf-8").splitlines())
    PINNED.write_text("".join(f"{line}\n" for line in sorted(lines)), "utf-8")
