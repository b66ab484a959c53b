"""Descriptions of what a registry holds."""

from __future__ import annotations

from eoqcore._errors import SpecError, suggestion
from eoqcore._hookspecs import KINDS
from eoqcore._output.table import Table, figure
from eoqcore._registry import PLUGIN_HINT, Component, Registry, canonical, components, plugins
from eoqcore._schema.meanings import MEANINGS
from eoqcore._schema.tables import plain_tables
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


def describe_component(component: Component) -> str:
    slots = str(slot_table(component)) if component.slots else "It has no slots."
    heading = f"{component} (from the plugin '{component.plugin}')"
    return "\n\n".join(filter(None, [heading, component.doc, slots, _beyond_slots(component)]))


def describe_table(name: str) -> str | None:
    """The keys of a spec's table that holds no component, if `name` is that of one."""
    name = canonical(name.strip("[]"))
    if name == "measures":
        return f"[measures]\n\n{MEANINGS[name]} Each is a cost, as `eoq show cost` lists them."
    table = plain_tables([]).get(name, {})
    if "properties" not in table:
        return None
    # Each limit has the same keys, whatever its name.
    keys, path = (
        (table["additionalProperties"], "limits.NAME") if name == "limits" else (table, name)
    )
    rows = [
        (key, " or ".join(f'"{word}"' for word in entry.get("enum", ())), entry["description"])
        for key, entry in keys["properties"].items()
    ]
    return f"[{path}]\n\n{MEANINGS[name]}\n\n{Table(('key', 'choices', 'meaning'), rows)}"


def _beyond_slots(component: Component) -> str:
    members = component.members
    if component.kind == "cost" and members.states_dates:
        return "It states when its money falls due. paid = TIME moves all of it to that time."
    if component.kind == "cost":
        return "It states no dates, so under [discounting] it needs paid = TIME."
    if component.kind == "deterioration":
        return "With fresh_until = TIME, nothing decays before then, and age counts from it."
    return f"Its stores are {', '.join(members.stores)}." if component.kind == "storage" else ""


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
