"""Descriptions of what a registry holds."""

from __future__ import annotations

from eoqcore._errors import SpecError, suggestion
from eoqcore._hookspecs import KINDS
from eoqcore._output.table import Table, figure
from eoqcore._registry import PLUGIN_HINT, Component, Registry, canonical, components, plugins
from eoqcore._slots import Slot
from eoqcore._spec.opening import open_document


def spec_table(registry: Registry) -> Table:
    def title(name: str) -> str:
        try:
            return str(open_document(name, registry).data.get("title", ""))
        except SpecError as error:
            return f"(cannot be read: {error})"

    return Table(("name", "title"), [(name, title(name)) for name in registry.names("spec")])


def component_table(registry: Registry) -> Table:
    rows = [(c.kind, c.name, c.plugin, c.doc.partition("\n")[0]) for c in components(registry)]
    return Table(("kind", "name", "plugin", "law"), rows)


def plugin_table(registry: Registry) -> Table:
    rows = []
    for plugin in plugins(registry):
        kinds = [kind for kind, _ in plugin.offers]
        offers = ", ".join(f"{kind} ({kinds.count(kind)})" for kind in dict.fromkeys(kinds))
        status = "blocked" if plugin.blocked else " ".join(plugin.problems) or "ok"
        rows.append((plugin.name, plugin.origin, offers, status))
    return Table(("name", "from", "offers", "status"), rows)


def kind_named(word: str) -> str | None:
    """The kind for which a word such as "costs" stands."""
    plurals = {kind.hook.removeprefix("eoq_"): name for name, kind in KINDS.items()}
    return canonical(word) if canonical(word) in KINDS else plurals.get(canonical(word))


def components_named(registry: Registry, name: str) -> list[Component]:
    """The components that KIND, KIND.NAME or NAME stands for."""
    head, _, tail = name.partition(".")
    kind = kind_named(head)
    wanted = canonical(tail if kind else name)
    found = [c for c in components(registry, kind) if wanted in ("", canonical(c.name))]
    if not found:
        known = [*map(str, components(registry)), *registry.names("spec")]
        known += [] if kind else [component.name for component in components(registry)]
        advice = suggestion(name, known) + PLUGIN_HINT
        raise SpecError(f"there is no spec or component called '{name}'.{advice}")
    return found


def slot_table(component: Component) -> Table:
    rows = [(s.name, _holds(s), _default(s), s.doc) for s in component.slots]
    return Table(("slot", "holds", "default", "meaning"), rows)


def _holds(slot: Slot) -> str:
    if slot.form == "choice":
        return " or ".join(f'"{choice}"' for choice in slot.choices) or "a word"
    if slot.form == "decay":
        return "a table like [deterioration]"
    if slot.form == "law":
        return f"a formula in {', '.join(slot.variables)}"
    return {"list": "a list, each ", "keywords": "further keys, each "}.get(slot.form, "") + str(
        slot.domain
    )


def _default(slot: Slot) -> str:
    if slot.required or slot.default is None:
        return "required" if slot.required else "optional"
    return str(list(slot.default)) if slot.form == "list" else figure(slot.default)
