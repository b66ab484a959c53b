"""The paths that a column can set in one model, and the headers that spell them."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator

from eoqcore._batch.time_units import unit_in_header
from eoqcore._model import Model, document_of, registry_of, spec_of
from eoqcore._registry import Component, Registry, components
from eoqcore._spec import keys
from eoqcore._spec.model import Spec
from eoqcore._spec.paths import full_path, lookup

_WORDS = (
    *("fuzzy.arithmetic", "fuzzy.defuzzifier", "random.average"),
    *("horizon.cycles", "horizon.starts_with", "units.time"),
)
# The numbers of the tables that hold no component. A column may add such a table.
_PLAIN_TABLES = {
    "discounting": keys.DISCOUNTING_KEYS,
    "lead_time": keys.LEAD_TIME_KEYS,
    "horizon": ("length", "count"),
}
_SEPARATORS = re.compile(r"[\s._\-\[\]]+")
_SIGNS = re.compile(r"[^\w\s.]")
_POSITION = re.compile("[1-9]?[0-9]")


def folded(name: str) -> str:
    """One spelling for a name in any case, with spaces, dots or dashes between its words."""
    return _SEPARATORS.sub("_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


def possible_quantities(spec: Spec, registry: Registry) -> list[str]:
    """What a row may report: the spec's quantities and measures, and those that columns can add."""
    stores = (name for c in components(registry, "storage") for name in c.members.stores[1:])
    added = (*keys.LEFT_OVER_KEYS, "safety_stock", "reorder_point", "cycles")
    return [*spec.quantities, *(f"{store}_stock" for store in stores), *added, *spec.measures]


class Addresses:
    """Every path that means something in a model, whether or not its spec spells it out.

    Attributes:
        own: the slots of the spec and of its components, and the keys of the policy.
        paths: those, and what a column may add, such as a limit or a cost.
        words: the paths that hold a word, such as a type.
        lists: the paths that hold a list.
        foreign: slots of other types than the spec's, each with its table.
        spellings: by a folded name, each name that folds to it with its path.
    """

    def __init__(self, model: Model) -> None:
        spec, registry = spec_of(model), registry_of(model)
        self.data = document_of(model).data
        self.decisions = set(spec.decisions)
        self.quantities = possible_quantities(spec, registry)
        self._has_time_unit = spec.time_unit is not None
        kinds = _component_tables(spec)
        self.words = {*_WORDS, *(f"{table}.type" for table in kinds)}
        self.words |= {p for p in spec.slots if p.startswith("limits.") and p.endswith(".of")}
        self.lists: set[str] = set()
        parts = {part.path: part.component for part in (*spec.parts, spec.defuzzifier) if part}
        own = [*spec.slots, *(path for at in parts for path in self._slots(at, parts[at]))]
        own += [f"policy.{key}" for key in keys.POLICY_KEYS]
        self.own = [path for path in dict.fromkeys(own) if not path.startswith("shared.limits.")]
        self.paths = {*self.own, *self.words, *self._additions(spec, registry)}
        self.foreign = {
            path: table
            for table, kind in kinds.items()
            for component in components(registry, kind)
            for path in self._slots(table, component, known=self.paths)
        }
        for table in (table for table, kind in kinds.items() if kind == "deterioration"):
            if f"{table}.fresh_until" not in self.paths:
                self.foreign[f"{table}.fresh_until"] = table

        self.spellings: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for path in sorted({*self.paths, *self.foreign}):
            for name in {path, path.removeprefix("parameters.")}:
                self.spellings[folded(name)].append((name, path))
        self._numbers = {folded(c.name): c for c in components(registry, "number")}
        forms = "|".join(map(re.escape, [*self._numbers, *keys.DECISION_KEYS]))
        self._piece = re.compile(f"(.+)_({forms})(?:_(.+))?")
        self.spelt_by = functools.lru_cache(maxsize=4096)(self._spelt_by)

    def _additions(self, spec: Spec, registry: Registry) -> Iterator[str]:
        # A cost that the spec lacks takes its type from its name, so its slots alone bring it in.
        for cost in components(registry, "cost"):
            if cost.name not in spec.costs:
                yield from self._slots(f"costs.{cost.name}", cost)
        yield from (f"costs.{name}.paid" for name in spec.costs)
        for name in (*self.quantities, *self.data.get("limits", ())):
            yield from (f"limits.{name}.{end}" for end in keys.LIMIT_KEYS)
        for table, names in _PLAIN_TABLES.items():
            yield from (f"{table}.{name}" for name in names)
        if spec.compromise:
            yield from (f"fuzzy.compromise.{key}" for key in keys.COMPROMISE_KEYS)

    def _slots(
        self, table: str, component: Component, known: Collection[str] = ()
    ) -> Iterator[str]:
        for slot in component.slots:
            path = f"{table}.{slot.name}"
            if slot.form in ("keywords", "decay") or path in known:
                continue
            if slot.form == "choice":
                self.words.add(path)
            elif slot.form == "list":
                self.lists.add(path)
            yield path

    def named_by(self, header: str) -> tuple[str, ...]:
        """The paths that a header may mean. More than one means that it is ambiguous."""
        return self.spelt_by(header) or self._described_by(header)

    def _spelt_by(self, header: str) -> tuple[str, ...]:
        spellings = self.spellings.get(folded(header), [])
        exact = [path for name, path in spellings if name == header]
        # "Demand type" is likelier a planner's own label than the path demand.type.
        loose = [path for _, path in spellings if "." in header or path not in self.words]
        return tuple(exact or loose or self._pieces(header))

    def _described_by(self, header: str) -> tuple[str, ...]:
        """For a name with signs or a unit of time: "Unit cost ($)", "Shelf life (days)"."""
        spellings = self.spellings.get(folded(_SIGNS.sub(" ", header)), [])
        if parameters := tuple(path for _, path in spellings if path.startswith("parameters.")):
            return parameters
        found = unit_in_header(header)
        # "Weekly demand" may be there for information, beside a demand that the spec gives.
        if found and (self._has_time_unit or not found.is_adjective):
            return self.spelt_by(found.rest)
        return ()

    def _pieces(self, header: str) -> Iterator[str]:
        """Paths inside a decision or an uncertain number, which the spec need not hold as one."""
        start, _, position = folded(header).rpartition("_")
        if _POSITION.fullmatch(position):
            paths = (path for _, path in self.spellings.get(start, []))
            yield from (f"{path}.{position}" for path in paths if path in self.lists)
        match = self._piece.fullmatch(folded(header))
        if not match:
            return
        start, form, rest = match.groups("")
        spellings = self.spellings.get(start, [])
        exact = [(name, path) for name, path in spellings if header.startswith(name)]
        for _, slot in exact or spellings:
            if slot in self.words or slot in self.lists:
                continue
            if form == "step":
                if not rest and self.takes_step(slot):
                    yield f"{slot}.step"
            elif form == "optimize":
                if rest in ("0", "1"):
                    yield f"{slot}.optimize.{rest}"
            elif (inner := self._inside(self._numbers[form], rest)) is not None:
                yield f"{slot}.{self._numbers[form].name}{inner}"

    def takes_step(self, slot: str) -> bool:
        """The cycle is always decided unless it is given, so its keys need no range in the spec."""
        is_cycle = slot in map(full_path, keys.CYCLE_KEYS)
        return is_cycle or lookup(self.data, f"{slot}.optimize") is not None

    @staticmethod
    def _inside(number: Component, rest: str) -> str | None:
        forms = {slot.name: slot.form for slot in number.slots}
        if list(forms.values()) == ["list"]:
            return f".{rest}" if _POSITION.fullmatch(rest) else None
        if list(forms.values()) == ["number"] and not rest:
            return ""
        return f".{rest}" if forms.get(rest) == "number" else None

    def form_of(self, path: str) -> tuple[str, str] | None:
        """For a path inside a decision's ends or an uncertain number: its slot, and which form."""
        steps = path.split(".")
        for count in (len(steps) - 1, len(steps) - 2):
            slot, form = ".".join(steps[:count]), steps[count]
            is_slot = slot in self.paths or slot in self.foreign
            if is_slot and (form == "optimize" or folded(form) in self._numbers):
                return slot, form
        return None


def _component_tables(spec: Spec) -> dict[str, str]:
    """The kind of component in each table that has a type, or may be given one."""
    kinds = {kind: kind for kind in (*keys.LAWS, *keys.SHAPES)}
    for part in spec.parts:
        kinds[part.path] = part.component.kind
        inner = (slot.name for slot in part.component.slots if slot.form == "decay")
        kinds |= {f"{part.path}.{name}": "deterioration" for name in inner}
    return kinds
