"""The equation of each phase, written from the flows that the engine found in it."""

from __future__ import annotations

from collections.abc import Iterator

from eoqcore._analysis.timeline import Level, Period, periods_of
from eoqcore._output.table import Table
from eoqcore._solution import Solution
from eoqcore._spec.model import Spec


def phase_table(spec: Spec, solution: Solution) -> Table:
    """Which phases there are depends on the policy, so a model without one has no rows."""
    periods = periods_of(spec, solution) if solution.solved else []
    periods = [period for period in periods if not period.is_instant]
    if spec.horizon:
        kinds = {(p.name, "; ".join(_equations(spec, p))): None for p in periods}
        return Table(("phase", "equation"), list(kinds), "Phases that occur in the plan")
    rows = [(p.name, p.start, p.end, "; ".join(_equations(spec, p))) for p in periods]
    return Table(("phase", "from", "to", "equation"), rows, "Phases of the cycle")


def _equations(spec: Spec, period: Period) -> Iterator[str]:
    def of(symbol: str, level: Level) -> str:
        return f"{symbol}_{level.store}" if len(spec.stores) > 1 else symbol

    def decay(level: Level) -> str:
        return f"{of('θ', level)}·{of('I', level)}"

    # The store that takes the inflow passes on what decays in those that are kept full.
    kept_full = [level for level in period.levels if level.is_fed and not level.sells]
    if not period.levels:
        yield "I = 0"
    for level in period.levels:
        if level.store is None:
            yield "dS/dt = D − P" if level.is_fed else "dS/dt = B·D"
        elif level.is_fed and not level.sells:
            yield f"d{of('I', level)}/dt = 0 (kept full)"
        else:
            losses = ["D"] * level.sells + [decay(level)] * level.decays
            losses += [decay(other) for other in kept_full if level.sells]
            side = " − ".join(["P" * level.is_fed, *losses])
            yield f"d{of('I', level)}/dt = {side.replace(' − ', '−', not level.is_fed) or 0}"
