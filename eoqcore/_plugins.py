"""Finding plugins and asking each, in isolation, what it contributes."""

from __future__ import annotations

import functools
import hashlib
import importlib
import linecache
import operator
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from importlib.metadata import entry_points
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs
import pluggy

from eoqcore import _hookspecs
from eoqcore._errors import PluginError, described, nearest

HOOK_KINDS = {kind.hook: name for name, kind in _hookspecs.KINDS.items()} | {"eoq_specs": "spec"}


@attrs.define
class Plugin:
    """A plugin, what it offers by kind and name, and what is wrong with it."""

    name: str
    origin: str
    offers: dict[tuple[str, str], Any] = attrs.field(factory=dict)
    problems: list[str] = attrs.field(factory=list)
    blocked: bool = False


@attrs.frozen
class Source:
    """A plugin asked for by file or module. A file's text travels with it to other machines."""

    name: str
    path: str = ""
    code: bytes = b""

    @classmethod
    def find(cls, plugin: str | os.PathLike[str]) -> Source:
        path = Path(plugin)
        if path.suffix != ".py" and all(part.isidentifier() for part in str(plugin).split(".")):
            return cls(str(plugin))
        try:
            return cls(path.stem, str(path.resolve()), path.read_bytes())
        except OSError as error:
            raise PluginError(f"cannot read the plugin {plugin}: {error.strerror}.") from error

    def load(self) -> ModuleType:
        if not self.path:
            return importlib.import_module(self.name)
        # Under its own name, a plugin called random.py would displace the real module.
        digest = hashlib.sha256(os.fsencode(self.path) + self.code).hexdigest()[:12]
        module = ModuleType(f"eoq_plugin_{digest}")
        module.__file__ = self.path
        sys.modules[module.__name__] = module
        lines = decode_source(self.code).splitlines(keepends=True)
        linecache.cache[self.path] = (len(self.code), None, lines, self.path)
        exec(compile(self.code, self.path, "exec", dont_inherit=True), module.__dict__)
        return module


def installed() -> Iterator[tuple[Plugin, Callable[[], object]]]:
    """Each entry point with its loader, sorted. Pluggy's own walk stops at the first bad one."""
    # Each reading of a distribution's name parses all its metadata.
    name_of = functools.cache(operator.attrgetter("name"))
    for entry in sorted(entry_points(group=_hookspecs.PROJECT), key=lambda e: (e.name, e.value)):
        yield Plugin(entry.name, name_of(entry.dist) if entry.dist else entry.value), entry.load


def interrogate(plugin: Plugin, module: object) -> None:
    """Fill in `plugin`. Each gets its own manager, so that a failure leaves no hook behind."""
    manager = pluggy.PluginManager(_hookspecs.PROJECT)
    manager.add_hookspecs(_hookspecs)
    try:
        manager.register(module)
    except pluggy.PluginValidationError as error:
        plugin.problems.append(f"has a hook with arguments; hooks take none ({described(error)})")
        return
    implemented = {caller.name: caller for caller in manager.get_hookcallers(module) or ()}
    for hook, caller in implemented.items():
        if hook in HOOK_KINDS:
            _collect(plugin, hook, caller)
        else:
            meant = nearest(hook, HOOK_KINDS, cutoff=0)
            plugin.problems.append(f"has an unknown hook '{hook}'. Did you mean '{meant}'?")
    bare = [hook for hook in HOOK_KINDS if hasattr(module, hook) and hook not in implemented]
    if bare:
        plugin.problems.append(f"contributes nothing from {', '.join(bare)}: add @hookimpl.")
    elif not plugin.offers and not plugin.problems:
        plugin.problems.append(
            "contributes nothing. It needs a function such as eoq_demands, marked @hookimpl, "
            "that returns {name: class}."
        )


def _collect(plugin: Plugin, hook: str, caller: pluggy.HookCaller) -> None:
    try:
        results = caller()
    except (Exception, SystemExit) as error:
        plugin.problems.append(f"raised in {hook}: {described(error)}")
        return
    # With `specname`, several functions of one plugin can serve one hook.
    offered: dict[str, list[Any]] = {}
    for result in results:
        if isinstance(result, Mapping) and all(isinstance(name, str) for name in result):
            for name, offer in result.items():
                offered.setdefault(name, []).append(offer)
        else:
            plugin.problems.append(f"must return a dict of names from {hook}, not {result!r}.")
    for name, (offer, *others) in offered.items():
        if all(other == offer for other in others):
            plugin.offers[HOOK_KINDS[hook], name] = offer
        else:
            plugin.problems.append(
                f"offers the {HOOK_KINDS[hook]} '{name}' from two hooks, so it cannot be used. "
                "Rename one."
            )
