"""What a slot may hold, and what the names in its formula stand for."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

from eoqcore import _limits, _units
from eoqcore._errors import SpecError, shown, suggestion
from eoqcore._spec.formula import parse
from eoqcore._spec.keys import CYCLE_LENGTH, CYCLE_NUMBER, YIELDING_VARIABLES
from eoqcore._spec.parts import Formula


@attrs.frozen
class Scope:
    """What a slot may hold, and which names its formula may use beside the parameters."""

    variables: tuple[str, ...] = ()
    outcomes: tuple[str, ...] = ()
    yielding: tuple[str, ...] = ()
    """Further outcomes, which give way to any other meaning of their names."""
    decisions: bool = True
    uncertainty: bool = True


ANY = Scope()
FIXED = Scope(decisions=False, uncertainty=False)


@attrs.frozen
class Vocabulary:
    """The names that one slot knows. The user's own win over those that are built in."""

    scope: Scope
    parameters: Mapping[str, str]
    time_unit: str | None
    has_horizon: bool

    def read(self, text: str, path: str) -> Formula | float:
        """A formula or, where the text names nothing that varies, its value."""
        scope, own = self.scope, [*self.parameters, *self.scope.outcomes]
        variables = [v for v in scope.variables if not (v in YIELDING_VARIABLES and v in own)]
        taken = {*own, *variables}
        # "30/week" divides by the user's own week, if there is one.
        is_amount = text.rpartition("/")[2].strip() not in taken
        if is_amount and (amount := _units.read_amount(text, self.time_unit, path)) is not None:
            return amount
        units = _units.lengths_in(self.time_unit) if self.time_unit else {}
        expression = parse(text, {name: units[name] for name in units.keys() - taken})
        if not expression.names:
            return float(expression.compute({}))

        built_in = {"T": CYCLE_LENGTH} | (
            {"cycle_number": CYCLE_NUMBER} if self.has_horizon else {}
        )
        paths = {name: at for name, at in built_in.items() if name not in taken}
        paths |= self.parameters
        outcomes = [*scope.outcomes, *(name for name in scope.yielding if name not in taken)]
        known = [*paths, *variables, *outcomes]
        if unclear := sorted(name for name in expression.names if known.count(name) != 1):
            unclear = unclear[: _limits.LIST_LENGTH]
            raise SpecError(*(_unclear_name(name, text, known, variables) for name in unclear))
        return Formula(
            expression,
            {name: paths[name] for name in expression.names & paths.keys()},
            expression.names.intersection(variables),
            expression.names.intersection(outcomes),
        )


def _unclear_name(name: str, text: str, known: list[str], variables: list[str]) -> str:
    if name in known:
        return (
            f"'{name}' in {shown(text)} is ambiguous: a parameter or term has the name of a "
            "variable, a quantity or another term. Rename it."
        )
    message = f"unknown name {shown(name)} in {shown(text)}."
    if name == "e":
        return f"{message} Write e^(-x) as exp(-x)."
    if name == "cycle_number":
        return f"{message} Cycles are numbered only in a model with a [horizon]."
    if name in _units.DAYS_IN:
        return _units.needs_units(text)
    if variables:
        has = "variable is" if len(variables) == 1 else "variables are"
        message += f" This slot's {has} {', '.join(variables)}."
    elif name in ("t", "p", "I", "w", *YIELDING_VARIABLES):
        message += " This slot holds one number for the whole cycle, so it has no variables."
        message += " `eoq show` lists the slots of a component that have some."
    return f"{message}{suggestion(name, known)} A parameter is defined under [parameters]."
