"""Where the formulas of a spec make its objective jump or kink, as the policy moves."""

from __future__ import annotations

import attrs

from eoqcore._spec.keys import CYCLE_LENGTH
from eoqcore._spec.model import Spec, Switch
from eoqcore._spec.parts import Formula

# Each costs the search a regime. It finds further ones as it does any undeclared jump.
_MOST_SWITCHES = 32


def with_switches(spec: Spec) -> Spec:
    """The spec, observing the argument of each step, abs, min, max, ceil and floor that moves."""
    moving = {*spec.decisions, *([] if CYCLE_LENGTH in spec.slots else [CYCLE_LENGTH])}
    probes: dict[str, Formula] = {}
    switches: list[Switch] = []
    for path, formula in spec.formulas.items():
        for number, argument in enumerate(formula.expression.switches, start=1):
            names = argument.names
            parameters = {name: at for name, at in formula.parameters.items() if name in names}
            decided = any(moving & spec.roots(at) for at in parameters.values())
            moves = (decided or names & formula.outcomes) and not names & formula.variables
            if moves and len(switches) < _MOST_SWITCHES:
                name = f"switch {number} of {path}"
                probes[name] = Formula(argument, parameters, outcomes=names & formula.outcomes)
                switches.append(Switch(path, name, argument.periodic))
    if not switches:
        return spec
    return attrs.evolve(spec, probes={**spec.probes, **probes}, switches=tuple(switches))
