"""The components and specs on offer, by kind and name."""

from __future__ import annotations

import copy
import functools
import inspect
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import attrs

from eoqcore._errors import PluginError, SpecError, described, require, suggestion
from eoqcore._hookspecs import KINDS, PROJECT
from eoqcore._members import Members, members_of
from eoqcore._plugins import Plugin, Source, installed, interrogate
from eoqcore._slots import Slot, slots_of, stray_params

_Class = TypeVar("_Class", bound=type)
_DIRECT = "register()"
PLUGIN_HINT = " If it is in a plugin's file, load that with --plugin FILE."
# The keys of a component's table that the reader takes for itself, where not just `type`.
_TABLE_KEYS = {"deterioration": ("type", "fresh_until"), "number": ()}


def canonical(name: str) -> str:
    """Names match whatever their case, and with - for _."""
    return name.strip().casefold().replace("-", "_").replace(" ", "_")


@attrs.frozen
class Component:
    """A registered class, with the plugin that it came from."""

    kind: str
    name: str
    cls: type
    plugin: str
    slots: tuple[Slot, ...]
    members: Members = attrs.field(init=False, eq=False)

    @members.default
    def _members(self) -> Members:
        return members_of(self.cls)

    @property
    def doc(self) -> str:
        return inspect.cleandoc(self.cls.__doc__ or "")

    def __str__(self) -> str:
        return f"{self.kind}.{self.name}"


@attrs.frozen
class Recipe:
    """All that another process needs to build the same registry."""

    sources: tuple[Source, ...]
    blocked: frozenset[str]
    registered: tuple[tuple[str, str, type], ...]


class Registry:
    """The installed plugins, and any others asked for. Pass it to `load(registry=...)`.

    Args:
        plugins: further plugins, each a file or the name of a module.
        block: plugins or distributions to leave out, beside those named, with commas between,
            in the environment variable `EOQ_BLOCK`. Blocking "eoqcore" empties the registry.
    """

    def __init__(
        self, plugins: Iterable[str | os.PathLike[str]] = (), block: Iterable[str] = ()
    ) -> None:
        names = [*map(str, _listed(block, "block")), *os.environ.get("EOQ_BLOCK", "").split(",")]
        sources = tuple(Source.find(plugin) for plugin in _listed(plugins, "plugins"))
        self._build(Recipe(sources, frozenset(canonical(n) for n in names if n.strip()), ()))

    def register(self, kind: str, name: str, component: type) -> None:
        """Add a class. Doing so again replaces it, as when a notebook's cell is run again."""
        if kind not in KINDS:
            raise PluginError(f"there is no kind '{kind}'.{suggestion(kind, KINDS)}")
        key = (kind, canonical(name))
        owners = [claim.plugin for claim in self._claims.get(key, ()) if claim.plugin != _DIRECT]
        if owners:
            raise PluginError(
                f"the {kind} '{name}' is taken by the plugin '{owners[0]}'. Choose another name."
            )
        try:
            self._claims[key] = [_component(kind, name, component, _DIRECT)]
        except TypeError as error:
            raise PluginError(f"cannot register the {kind} '{name}': {error}") from error

    def names(self, kind: str) -> list[str]:
        """The names of one kind of component, or of the specs for the kind "spec"."""
        return sorted(claims[0].name for key, claims in self._claims.items() if key[0] == kind)

    @property
    def problems(self) -> list[str]:
        """What is wrong with the plugins, one sentence each."""
        found = [f"plugin '{p.name}' {problem}" for p in self._plugins for problem in p.problems]
        return found + [_clash(claims) for claims in self._claims.values() if len(claims) > 1]

    def _build(self, recipe: Recipe) -> None:
        self._sources, self._blocked = recipe.sources, recipe.blocked
        self._plugins: list[Plugin] = []
        self._claims: dict[tuple[str, str], list[Component | _SpecFile]] = {}
        self._loaded: set[object] = set()
        for plugin, load in installed():
            self._add(plugin, load)
        for source in recipe.sources:
            self._add(Plugin(source.name, source.path or "module"), source.load)
        for kind, name, component in recipe.registered:
            self.register(kind, name, component)

    def _add(self, plugin: Plugin, load: Callable[[], object]) -> None:
        if any(other.name == plugin.name for other in self._plugins):
            # Messages and --block must tell two plugins of one name apart.
            is_file = os.path.isabs(plugin.origin)
            plugin.name = plugin.origin if is_file else f"{plugin.origin}:{plugin.name}"
        plugin.blocked = bool({canonical(plugin.name), canonical(plugin.origin)} & self._blocked)
        if not plugin.blocked:
            try:
                module = load()
                file = getattr(module, "__file__", None)
                identity = os.path.realpath(file) if file else id(module)
                if identity in self._loaded:
                    return
                self._loaded.add(identity)
                interrogate(plugin, module)
            except (Exception, SystemExit) as error:
                plugin.problems.append(f"failed to import: {described(error)}")
        self._plugins.append(plugin)
        for (kind, name), offer in plugin.offers.items():
            try:
                claim = (
                    _SpecFile(name, Path(offer), plugin.name)
                    if kind == "spec"
                    else _component(kind, name, offer, plugin.name)
                )
            except TypeError as error:
                plugin.problems.append(f"offers an unusable {kind} '{name}': {error}")
            else:
                self._claims.setdefault((kind, canonical(name)), []).append(claim)


@attrs.frozen
class _SpecFile:
    name: str
    path: Path
    plugin: str
    kind: str = "spec"


def _listed(given: Any, argument: str) -> list[Any]:
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for name in names:
        require(name, str | os.PathLike, f"each of {argument}", "a name or a path in quotes")
    return names


def _component(kind: str, name: str, cls: object, plugin: str) -> Component:
    if not isinstance(cls, type):
        raise TypeError(f"give the class itself, not {cls!r}.")
    if not canonical(name):
        raise TypeError("its name is empty.")
    if stray := stray_params(cls):
        raise TypeError(
            f"'{stray[0]}' is declared with param(), which needs @attrs.frozen above the class."
        )
    try:
        slots = slots_of(cls)
    except ValueError as error:
        raise TypeError(f"its slots cannot be read: {error}.") from error
    for slot in slots:
        if slot.name in _TABLE_KEYS.get(kind, ("type",)):
            raise TypeError(f"a slot cannot be called '{slot.name}', which specs use. Rename it.")
        if slot.argument in KINDS[kind].methods:
            raise TypeError(
                f"its field and its method are both called '{slot.name}'. "
                f"Call the field '{slot.name}_'; specs still write '{slot.name}'."
            )
    return Component(kind, name, cls, plugin, slots)


def _clash(claims: list[Component | _SpecFile]) -> str:
    plugins = " and ".join(f"'{claim.plugin}'" for claim in claims)
    return (
        f"the {claims[0].kind} '{claims[0].name}' is claimed by the plugins {plugins}, so it "
        "cannot be used. Rename one, or leave one out with --block NAME."
    )


# The functions below are the package's own view of a registry; its methods are the public one.


def _claim(registry: Registry, kind: str, name: str) -> Any:
    claims = registry._claims.get((kind, canonical(name)), [None])
    if len(claims) > 1:
        raise SpecError(_clash(claims))  # type: ignore[arg-type]
    return claims[0]


def find_component(registry: Registry, kind: str, name: str) -> Component:
    found: Component | None = _claim(registry, kind, name)
    if found is None:
        names = registry.names(kind)
        advice = suggestion(name, names) if names else " None is registered."
        broken = "".join(f" Note: {problem}" for problem in registry.problems)
        broken = broken or PLUGIN_HINT
        raise SpecError(f"there is no {kind} called '{name[:80]}'.{advice}{broken}")
    return found


def find_spec(registry: Registry, name: str) -> Path | None:
    found: _SpecFile | None = _claim(registry, "spec", name)
    return found.path if found else None


def components(registry: Registry, kind: str | None = None) -> list[Component]:
    """Every component, or those of one kind, in the order of the kinds and then by name."""
    claims = [c for claims in registry._claims.values() for c in claims if isinstance(c, Component)]
    chosen = [component for component in claims if kind in (None, component.kind)]
    return sorted(chosen, key=lambda c: (list(KINDS).index(c.kind), c.name))


def plugins(registry: Registry) -> list[Plugin]:
    return list(registry._plugins)


def bundled_offers(registry: Registry) -> set[tuple[str, str]]:
    """The kind and name of all that comes with eoqcore itself."""
    return {key for p in plugins(registry) if p.origin == PROJECT for key in p.offers}


def clashes_of(registry: Registry, plugin: Plugin) -> list[str]:
    """A sentence for each name that this plugin claims, and not alone."""
    contested = (claims for claims in registry._claims.values() if len(claims) > 1)
    return [_clash(claims) for claims in contested if plugin.name in (c.plugin for c in claims)]


def without(registry: Registry, leaving: Callable[[Plugin], bool] | None = None) -> Registry:
    """A copy that can be added to, less some plugins. No plugin is loaded a second time."""
    gone = {plugin.name for plugin in plugins(registry) if leaving and leaving(plugin)}
    other = copy.copy(registry)
    other._plugins = [plugin for plugin in plugins(registry) if plugin.name not in gone]
    kept = {k: [c for c in v if c.plugin not in gone] for k, v in registry._claims.items()}
    other._claims = {key: claims for key, claims in kept.items() if claims}
    other._loaded, other._blocked = set(), frozenset()
    return other


def add_plugin(registry: Registry, plugin: Plugin, module: object) -> None:
    registry._add(plugin, lambda: module)


def recipe_of(registry: Registry) -> Recipe:
    direct = [(c.kind, c.name, c.cls) for c in components(registry) if c.plugin == _DIRECT]
    return Recipe(registry._sources, registry._blocked, tuple(direct))


@functools.lru_cache(maxsize=4)
def from_recipe(recipe: Recipe) -> Registry:
    registry = Registry.__new__(Registry)
    registry._build(recipe)
    return registry


@functools.cache
def default_registry() -> Registry:
    """The registry used when none is given. It is built on first use, not at import."""
    return Registry()


def chosen_registry(registry: Registry | None) -> Registry:
    """The registry that a caller's `registry` argument stands for."""
    require(registry, Registry | None, "registry", 'one such as eoqcore.Registry(["my_laws.py"])')
    return registry or default_registry()


def register(kind: str, name: str) -> Callable[[_Class], _Class]:
    """Decorate a class to add it to the default registry, as in a notebook."""

    def decorate(component: _Class) -> _Class:
        default_registry().register(kind, name, component)
        return component

    return decorate
