"""The paths that a column can set in one model, and the headers that spell them."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator

from eoqcore._errors import nearest, shown
from eoqcore._model import Model, document_of, registry_of, spec_of
from eoqcore._protocols import QUANTITIES
from eoqcore._registry import Component, components
from eoqcore._spec.keys import (
    COMPROMISE_KEYS,
    CYCLE_KEYS,
    DECISION_KEYS,
    LAWS,
    LIMIT_KEYS,
    POLICY_KEYS,
)
from eoqcore._spec.paths import full_path, lookup

_METHODS = ("fuzzy.arithmetic", "fuzzy.defuzzifier", "random.average")
_SEPARATORS = re.compile(r"[\s._\-\[\]]+")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
# Other names for the usual tables. They only word a warning, and never set a slot.
_PLANNERS_WORDS = {
    "demand": "sales|usage|consumption|forecast|units_sold|demand_(qty|quantity|units)",
    "deterioration": "(decay|spoilage|shrinkage|waste|loss)(_rate)?",
    "ordering": "(order|set_?up|reorder|delivery|fixed)_(costs?|fee)|costs?_(per|of)_order",
    "holding": "(carry|carrying|storage|stockholding|inventory)_(costs?|rate|charge)|carrying",
    "purchase": "(unit|item|purchase|buying)_(cost|price)|cost_(per_unit|price)",
    "shortage": "(back_?order|backlog|stock_?out)_costs?",
}
_SIGNS = re.compile(r"[^\w\s.]")
_POSITION = re.compile("[1-9]?[0-9]")


def folded(name: str) -> str:
    """One spelling for a name in any case, with spaces, dots or dashes between its words."""
    return _SEPARATORS.sub("_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


def _is_planners_name(key: str, table: str) -> bool:
    """Whether a folded header names the table as "Annual demand" or "Cost per order" do."""
    word = re.escape(table)
    others = f"|{_PLANNERS_WORDS[table]}" if table in _PLANNERS_WORDS else ""
    name = f"{word}(_costs?|_rate)?|costs?_(of|per)_{word}{others}"
    return bool(re.fullmatch(f"(.+_)?({name})(_(per|in|pct|percent)(_.+)?|[_,]*[/%$€£].*)?", key))


class Addresses:
    """Every path that means something in a model, whether or not its spec spells it out.

    Attributes:
        words: the paths that hold a word, such as a type.
        lists: the paths that hold a list.
        foreign: slots of other types than the spec's, each with its table.
    """

    def __init__(self, model: Model) -> None:
        spec, registry = spec_of(model), registry_of(model)
        self._data = document_of(model).data
        self.decisions = set(spec.decisions)
        self.words = {*_METHODS, *(f"{table}.type" for table in LAWS)}
        self.lists: set[str] = set()
        parts = {part.path: part.component for part in spec.parts}
        self.words |= {f"{table}.type" for table in parts}
        if spec.defuzzifier:
            parts[spec.defuzzifier.path] = spec.defuzzifier.component
        # A cost that the spec lacks takes its type from its name, so its slots alone bring it in.
        unused = {f"costs.{cost.name}": cost for cost in components(registry, "cost")}
        own = [*spec.slots, *(path for at in parts for path in self._slots(at, parts[at]))]
        self._own = list(dict.fromkeys([*own, *(f"policy.{key}" for key in POLICY_KEYS)]))
        self._paths = {
            *self._own,
            *(path for at in unused.keys() - parts.keys() for path in self._slots(at, unused[at])),
            *(f"limits.{name}.{end}" for name in QUANTITIES for end in LIMIT_KEYS),
            *(f"fuzzy.compromise.{key}" for key in COMPROMISE_KEYS if spec.compromise),
            *self.words,
        }
        self.foreign = {
            path: table
            for table in (*LAWS, *(f"costs.{name}" for name in spec.costs))
            for component in components(registry, table if table in LAWS else "cost")
            for path in self._slots(table, component, known=self._paths)
        }
        if "deterioration.fresh_until" not in self._paths:
            self.foreign["deterioration.fresh_until"] = "deterioration"

        self._spellings: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for path in sorted({*self._paths, *self.foreign}):
            for name in {path, path.removeprefix("parameters.")}:
                self._spellings[folded(name)].append((name, path))
        self._numbers = {folded(c.name): c for c in components(registry, "number")}
        forms = "|".join(map(re.escape, [*self._numbers, *DECISION_KEYS]))
        self._piece = re.compile(f"(.+)_({forms})(?:_(.+))?")
        self.named_by = functools.lru_cache(maxsize=4096)(self._named_by)

    def _slots(
        self, table: str, component: Component, known: Collection[str] = ()
    ) -> Iterator[str]:
        for slot in component.slots:
            path = f"{table}.{slot.name}"
            if slot.form == "keywords" or path in known:
                continue
            if slot.form == "choice":
                self.words.add(path)
            elif slot.form == "list":
                self.lists.add(path)
            yield path

    def _named_by(self, header: str) -> tuple[str, ...]:
        """The paths that a header may spell. More than one means that it is ambiguous."""
        spellings = self._spellings.get(folded(header), [])
        exact = [path for name, path in spellings if name == header]
        # "Demand type" is likelier a planner's own label than the path demand.type.
        loose = [path for _, path in spellings if "." in header or path not in self.words]
        return tuple(exact or loose or self._pieces(header)) or self._parameters_like(header)

    def _parameters_like(self, header: str) -> tuple[str, ...]:
        """A parameter's name can hold no signs, so "Unit cost ($)" spells unit_cost."""
        spellings = self._spellings.get(folded(_SIGNS.sub(" ", header)), [])
        return tuple(path for _, path in spellings if path.startswith("parameters."))

    def _pieces(self, header: str) -> Iterator[str]:
        """Paths inside a decision or an uncertain number, which the spec need not hold as one."""
        start, _, position = folded(header).rpartition("_")
        if _POSITION.fullmatch(position):
            paths = (path for _, path in self._spellings.get(start, []))
            yield from (f"{path}.{position}" for path in paths if path in self.lists)
        match = self._piece.fullmatch(folded(header))
        if not match:
            return
        start, form, rest = match.groups("")
        spellings = self._spellings.get(start, [])
        exact = [(name, path) for name, path in spellings if header.startswith(name)]
        for _, slot in exact or spellings:
            if slot in self.words or slot in self.lists:
                continue
            if form == "step":
                if not rest and self._takes_step(slot):
                    yield f"{slot}.step"
            elif form == "optimize":
                if rest in ("0", "1"):
                    yield f"{slot}.optimize.{rest}"
            elif (inner := self._inside(self._numbers[form], rest)) is not None:
                yield f"{slot}.{self._numbers[form].name}{inner}"

    def _takes_step(self, slot: str) -> bool:
        """The cycle is always decided unless it is given, so its keys need no range in the spec."""
        is_cycle = slot in map(full_path, CYCLE_KEYS)
        return is_cycle or lookup(self._data, f"{slot}.optimize") is not None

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
        keys = path.split(".")
        for count in (len(keys) - 1, len(keys) - 2):
            slot, form = ".".join(keys[:count]), keys[count]
            is_slot = slot in self._paths or slot in self.foreign
            if is_slot and (form == "optimize" or folded(form) in self._numbers):
                return slot, form
        return None

    def near(self, header: str, taken: Collection[str] = ()) -> str | None:
        """The path, not among `taken`, that a header which spells none was probably meant for."""
        key = folded(_UNIT.sub("", header))
        names = {
            folded(path.removeprefix("parameters.")): path
            for path in self._own
            if path not in taken and path not in self.words
        }
        if not key or key in names:
            return names.get(key)
        if self.unusable(header):
            return None
        set_tables = {path.rpartition(".")[0] for path in taken}
        for path in names.values():
            table = path.rpartition(".")[0]
            is_cost = table.startswith("costs.")
            if (is_cost or table == "policy") and key == folded(path.partition(".")[2]):
                return path  # "holding rate", "lot size"
            is_unset = (is_cost or table in LAWS) and table not in set_tables
            if is_unset and _is_planners_name(key, folded(table.removeprefix("costs."))):
                return path
        if self.looks_like_path(header):
            names = {folded(path): path for path in sorted(self._paths)}
        match = nearest(key, names, cutoff=0.8)
        # A word more than the path, as in "demand.rate.max", makes it another thing.
        if not match or key.count("_") > match.count("_") > 0:
            return None
        return names[match]

    def unusable(self, header: str) -> str | None:
        """Why a header that goes on past a slot's path names no piece of that slot."""
        key = folded(_UNIT.sub("", header))
        starts = [name for name in self._spellings if "_" in name and key.startswith(f"{name}_")]
        if not starts or key in self._spellings:
            return None
        start = max(starts, key=len)
        slot, rest = self._spellings[start][0][1], key[len(start) + 1 :]
        if rest == "step" and not self._takes_step(slot):
            return (
                f"only a decision has a step. Give the spec {slot} = "
                "{ optimize = [0, inf], step = 1 }, and the column then sets the step."
            )
        limit = f"limits.{slot.removeprefix('policy.')}.{rest}"
        if limit in self._paths:
            return f"for a limit, name it {limit}."
        return (
            f"{slot} has no piece called {shown(rest)}." if self.looks_like_path(header) else None
        )

    def looks_like_path(self, header: str) -> bool:
        table, dot, _ = header.casefold().partition(".")
        return bool(dot) and table in (*LAWS, "costs", "policy", "parameters", "limits", "fuzzy")

    def lack(self, foreign: str) -> str:
        """Why a foreign slot cannot be set."""
        table = self.foreign[foreign]
        own = [path for path in self._own if path.rpartition(".")[0] == table]
        if lookup(self._data, table) is None:
            return f"the spec has no [{table}] table."
        return f"the spec's [{table}] has no {foreign}" + (
            f", only {', '.join(own)}." if own else "."
        )

    def examples(self) -> str:
        """A few of the model's own paths, for a message."""
        held = [path for path in self._own if lookup(self._data, path) is not None]
        return ", ".join(held[:8]) + (", ..." if len(held) > 8 else "")
