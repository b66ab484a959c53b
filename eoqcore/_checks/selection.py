"""What a selector, a plugin's file or a plugin's module stands for."""

from __future__ import annotations

import os
from collections.abc import Callable
from importlib.metadata import entry_points
from types import ModuleType
from typing import TypeAlias

import attrs

from eoqcore._catalogue import components_named, kind_named
from eoqcore._errors import SpecError, described, shown, suggestion
from eoqcore._hookspecs import PROJECT
from eoqcore._plugins import Plugin, Source
from eoqcore._registry import (
    Component,
    Registry,
    add_plugin,
    canonical,
    clashes_of,
    components,
    plugins,
    without,
)

Target: TypeAlias = str | os.PathLike[str] | ModuleType | None


@attrs.frozen
class Selection:
    """`problems` has, for each plugin concerned, what is wrong with it."""

    registry: Registry
    components: list[Component]
    specs: list[str]
    problems: dict[str, list[str]]


def select(target: Target, registry: Registry) -> Selection:
    if isinstance(target, ModuleType):
        return _of_plugin(target.__name__, lambda: target, registry)
    if not isinstance(target, str | os.PathLike | None):
        raise SpecError(
            f"cannot check {shown(target)}. Give a plugin's module or file, or a name such as "
            "demand.constant."
        )
    text = os.fspath(target or "")
    if text.endswith(".py"):
        source = Source.find(text)
        return _of_plugin(source.name, source.load, registry)
    # A plugin that did not load may be the very one that is asked for, so it always counts.
    problems = _problems(registry, [p for p in plugins(registry) if not p.blocked])
    faults = {name: found for name, found in problems.items() if found}
    if not text:
        found = Selection(registry, components(registry), registry.names("spec"), problems)
    elif text.endswith(".toml"):
        found = Selection(registry, [], [text], faults)
    else:
        try:
            found = Selection(registry, *_named(text, registry), faults)
        except SpecError as error:
            if not faults:
                raise
            next(iter(faults.values())).append(f"Perhaps for that reason, {error}")
            found = Selection(registry, [], [], faults)
    if not (found.components or found.specs or found.problems):
        raise SpecError("there is nothing to check: no such component or spec is registered.")
    return found


def _named(text: str, registry: Registry) -> tuple[list[Component], list[str]]:
    head, _, tail = text.partition(".")
    names = registry.names("spec")
    if canonical(head) in ("spec", "specs"):
        specs = [name for name in names if canonical(tail) in ("", canonical(name))]
        if not specs and tail:
            raise SpecError(f"there is no spec called {shown(tail)}.{suggestion(tail, names)}")
        return [], specs
    specs = [name for name in names if canonical(name) == canonical(text)]
    try:
        return components_named(registry, text), [] if kind_named(head) else specs
    except SpecError:
        if specs:
            return [], specs
        raise


def _of_plugin(name: str, load: Callable[[], object], registry: Registry) -> Selection:
    """All that one plugin offers, whether or not the registry holds it already."""
    try:
        module = load()
    except (Exception, SystemExit) as error:
        return Selection(registry, [], [], {name: [f"It failed to import: {described(error)}"]})
    alone = without(registry, lambda plugin: True)
    plugin = Plugin(name, getattr(module, "__file__", None) or "module")
    add_plugin(alone, plugin, module)
    twins = _entries_of(name, plugin.origin)

    def is_twin(other: Plugin) -> bool:
        same_offers = bool(plugin.offers) and other.offers == plugin.offers
        return same_offers or other.name in twins or _same_file(other.origin, plugin.origin)

    registry = without(registry, is_twin)
    if any(other.name == name for other in plugins(registry)):
        name = plugin.origin
    plugin = Plugin(name, plugin.origin)
    add_plugin(registry, plugin, module)
    return Selection(
        registry,
        [component for component in components(registry) if component.plugin == name],
        sorted(spec for kind, spec in plugin.offers if kind == "spec"),
        _problems(registry, [plugin]),
    )


def _entries_of(module: str, file: str) -> set[str]:
    """The entry points of this module, or of an installed copy of it."""
    path = "/" + os.path.realpath(file).replace(os.sep, "/")
    endings = ("/{}.py", "/{}/__init__.py")
    return {
        entry.name
        for entry in entry_points(group=PROJECT)
        if entry.module == module
        or path.endswith(tuple(end.format(entry.module.replace(".", "/")) for end in endings))
    }


def _same_file(one: str, other: str) -> bool:
    return os.path.isfile(one) and os.path.realpath(one) == os.path.realpath(other)


def _problems(registry: Registry, among: list[Plugin]) -> dict[str, list[str]]:
    """What is wrong with each plugin. A clash counts against all that take part in it."""
    return {
        plugin.name: [*(f"It {p}" for p in plugin.problems), *clashes_of(registry, plugin)]
        for plugin in among
    }
