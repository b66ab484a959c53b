"""The items that are planned together, and asking the workers for their best policies."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from eoqcore._engine.engine import Rows, take
from eoqcore._model import Model, spec_of
from eoqcore._progress import report
from eoqcore._protocols import Array, Indices, Mask
from eoqcore._shared.policies import Policies, Reply, Task, best_policies
from eoqcore._shared.variant import LOT_SIZE, Variant, decision_range, shared_of
from eoqcore._solving.lattice import step_column
from eoqcore._spec.model import Shared, Spec

Mapper: TypeAlias = Callable[
    [Callable[[Model, Any], Any], Sequence[Any], Callable[[Any], None]], list[Any]
]
"""Runs `work(model, task)` for each task, tells of each that is done, and gives the results."""

# The most policies in one task. More would keep workers waiting for each other.
_CRISP_TASK, _UNCERTAIN_TASK = 4000, 200


@attrs.frozen(eq=False)
class Family:
    """Rows that differ only in the numbers of their `columns`."""

    variant: Variant
    stated: Spec
    spec: Spec
    """As it is solved."""
    columns: Rows

    @classmethod
    def of(cls, variant: Variant, model: Model, columns: Rows) -> Family:
        return cls(variant, variant.stated(model), variant.spec(model), columns)

    def step(self, path: str) -> Any:
        """The step of a decision as it is stated, or 0; one for all rows, or one for each."""
        decision = self.stated.decisions.get(path)
        return self.columns.get(step_column(path), (decision and decision.step) or 0.0)

    def range(self, path: str) -> tuple[Any, Any]:
        return decision_range(self.spec, self.columns, path)


@attrs.define
class Solver:
    """Hands tasks to the workers, and reports the progress of each round."""

    model: Model
    mapper: Mapper
    rounds: int = 0

    def run(self, tasks: list[Task]) -> list[Reply]:
        self.rounds += 1
        total, done = sum(task.size for task in tasks), 0

        def advance(task: Task) -> None:
            nonlocal done
            done += task.size
            report(f"Planning together, round {self.rounds}", done, total, "policies")

        return self.mapper(best_policies, tasks, advance)


@attrs.frozen(eq=False, slots=False)
class Catalogue:
    """Each item is the row at its `place` in its `family`, and the `row` of the whole batch."""

    solver: Solver
    families: Sequence[Family]
    family: Indices
    place: Indices
    row: Indices

    def __len__(self) -> int:
        return len(self.row)

    @property
    def everyone(self) -> Indices:
        return np.arange(len(self))

    @property
    def shared(self) -> Shared:
        return shared_of(spec_of(self.solver.model))

    def of(self, items: Indices) -> Catalogue:
        return attrs.evolve(
            self, family=self.family[items], place=self.place[items], row=self.row[items]
        )

    def by_family(self, items: Indices) -> Iterator[tuple[Family, Indices]]:
        """Each family, with the positions in `items` of its members."""
        order = np.argsort(self.family[items], kind="stable")
        families, starts = np.unique(self.family[items[order]], return_index=True)
        for family, positions in zip(families, np.split(order, starts[1:]), strict=False):
            yield self.families[family], positions

    def each(self, read: Callable[[Family], Any]) -> Array:
        """For each item, what `read` gives for its family: one number, or one for each row."""
        values = np.empty(len(self))
        for family, items in self.by_family(self.everyone):
            found = np.asarray(read(family), dtype=float)
            values[items] = found[self.place[items]] if found.ndim else found
        return values

    def slot(self, path: str) -> Array:
        return self.each(lambda family: family.spec.resolve(family.columns).get(path, np.nan))

    @functools.cached_property
    def packs(self) -> Array:
        """The step of each lot whose cycle a joint order sets, and otherwise 0."""
        return self.each(lambda family: family.step(LOT_SIZE) if self.shared.ordering else 0.0)

    @functools.cached_property
    def has_breaks(self) -> Mask:
        """The items whose cost is known to jump or kink somewhere."""
        return self.each(lambda f: f.spec.has_thresholds or bool(f.spec.switches)) > 0

    @functools.cached_property
    def has_limits(self) -> Mask:
        """The items for which some cycles may not be feasible."""
        return self.each(lambda f: bool(f.spec.limits or f.spec.parts_with_thresholds)) > 0

    @functools.cached_property
    def stepped(self) -> dict[str, Mask]:
        """The items for which each decision has a step."""
        return self._deciding(lambda spec, path: bool(spec.decisions[path].step))

    @functools.cached_property
    def cycle_decisions(self) -> dict[str, Mask]:
        """The items whose cycle each decision fixes."""
        return self._deciding(lambda spec, path: path == f"policy.{spec.cycle_key}")

    @functools.cached_property
    def decides_more(self) -> bool:
        """Whether some item has a decision besides its cycle."""
        return bool(self._deciding(lambda spec, path: path != f"policy.{spec.cycle_key}"))

    def _deciding(self, is_wanted: Callable[[Spec, str], bool]) -> dict[str, Mask]:
        masks: dict[str, Mask] = {}
        for family, items in self.by_family(self.everyone):
            for path in filter(functools.partial(is_wanted, family.spec), family.spec.decisions):
                if path not in masks:
                    masks[path] = np.zeros(len(self), dtype=bool)
                masks[path][items] = True
        return masks

    def allows(self, items: Indices, held: Rows) -> Mask:
        """Whether the values are within their decisions' bounds, which a solve does not check."""
        allowed = np.ones(len(items), dtype=bool)
        for family, positions in self.by_family(items):
            for path in held.keys() & family.spec.decisions.keys():
                places, values = self.place[items[positions]], held[path][positions]
                lower, upper = (end[places] if np.ndim(end) else end for end in family.range(path))
                allowed[positions] &= (lower <= values) & (values <= upper)
        return allowed

    def best(self, items: Indices, prices: Array, **terms: Any) -> Policies:
        """The best policy of each of the items, which may repeat. See `replies` for the terms."""
        policies = Policies.none(len(prices), len(items))
        for positions, _, reply in self.replies(items, prices, **terms):
            policies.put(positions, reply.policies)
        return policies

    def replies(
        self,
        items: Indices,
        prices: Array,
        held: Rows | None = None,
        caps: Rows | None = None,
        window: Array | None = None,
        is_estimate: bool = False,
    ) -> list[tuple[Indices, Variant, Reply]]:
        """Each task's positions in `items`, its variant and its reply.

        `held` gives decisions for each position. It has NaN for a family that is to choose.
        """
        parts, tasks = [], []
        for family, positions in self.by_family(items):
            given = {p: v for p, v in (held or {}).items() if not np.isnan(v[positions[0]])}
            most = _CRISP_TASK if family.spec.is_crisp else _UNCERTAIN_TASK
            for part in np.array_split(positions, -(-len(positions) // most)):
                task = Task(
                    variant=family.variant,
                    size=len(part),
                    columns=take(family.columns, self.place[items[part]]),
                    held=take(given, part),
                    prices=prices,
                    caps=take(caps or {}, part),
                    window=None if window is None else window[:, part],
                    is_estimate=is_estimate,
                )
                parts.append(part)
                tasks.append(task)
        variants = [task.variant for task in tasks]
        return list(zip(parts, variants, self.solver.run(tasks) if tasks else [], strict=True))
