"""From the name that a user types to those of a plugin's folder, module, class and component."""

from __future__ import annotations

import re
from importlib.util import find_spec

import attrs

from eoqcore._errors import EoqError, shown
from eoqcore._registry import Registry, canonical, components, plugins
from eoqcore._spec.keys import DECISION_KEYS

_LONGEST = 40
_WELL_FORMED = re.compile(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*")
# Words that a spec reads otherwise, just where the component's name would stand.
_RESERVED = {"cost": ("sales",), "number": DECISION_KEYS}


@attrs.frozen
class Names:
    folder: str
    component: str
    cls: str
    module: str
    distribution: str


def names_for(name: str, kind: str, registry: Registry) -> Names:
    """The module gets a prefix and the class a suffix, so `random` and `none` are fine names."""
    if len(name) > _LONGEST or not _WELL_FORMED.fullmatch(name):
        raise EoqError(
            f"{shown(name)} cannot name a plugin. Use up to {_LONGEST} ASCII letters and digits, "
            "starting with a letter, with - or _ between words, as in ramp-up. The package is "
            "made in the current folder."
        )
    component = re.sub("^eoq_(?=[a-z])", "", canonical(name))
    module = f"eoq_{component}"
    if reason := _objection(component, module, kind, registry):
        raise EoqError(f"'{name}' cannot name this plugin: {reason}. Choose another name.")
    distribution = module.replace("_", "-")
    words = [*component.removesuffix(f"_{kind}").split("_"), kind]
    return Names(
        # Python would import a folder with the module's name in place of the module.
        folder=distribution if name == module else name,
        component=component,
        cls="".join(word.capitalize() for word in words),
        module=module,
        distribution=distribution,
    )


def _objection(component: str, module: str, kind: str, registry: Registry) -> str:
    for other in components(registry, kind):
        if canonical(other.name) == component:
            return f"the plugin '{other.plugin}' already has the {kind} '{other.name}'"
    for plugin in plugins(registry):
        if canonical(plugin.name) == component:
            return f"a plugin from {plugin.origin} is already called '{plugin.name}'"
    if component in _RESERVED.get(kind, ()):
        return f"'{component}' has its own meaning in a spec"
    if component.partition("_")[0] == "eoqcore":
        return "it would shadow eoqcore's own modules"
    # A bare folder has no origin, and is no module to shadow.
    if (found := find_spec(module)) and found.origin:
        return f"its module {module} would shadow {found.origin}"
    return ""
