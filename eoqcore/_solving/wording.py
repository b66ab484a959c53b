"""The sentences in which a verdict is given."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from eoqcore._solving.boundaries import Boundary
from eoqcore._spec.model import Spec

_OVERFLOW = "the stock or a cost grows too large to be computed"

OVERFLOWS_HERE = f"Under this policy {_OVERFLOW}."
OVERFLOWS_EVERYWHERE = f"Under every policy that was tried, {_OVERFLOW}."
UNVERIFIED = (
    "The best policy found did not pass the checks of gradient, curvature and neighbours. "
    "The objective may be noisy or have many jumps; narrower bounds can help."
)
EXHAUSTED = (
    "The search reached its limit of work before it settled. It can help to narrow the bounds, "
    "to fix a decision, to declare breaks, or to make an uncertain slot crisp."
)
STEPS_UNSETTLED = "The search over the steps did not settle."
NO_SHORTAGE = "The stock lasts the whole cycle: no shortage pays."
GIVE_A_BOUND = "Give it a bound, or add a limit or a cost that restrains it."
LOSE_THE_SALES = "It is best never to order, and to lose the sales."


def improves(spec: Spec) -> str:
    return "The profit keeps rising" if spec.maximises else "The cost keeps falling"


def until_overflow(spec: Spec) -> str:
    return f"{improves(spec)} until {_OVERFLOW}. Narrow the bounds."


def movement(name: str, upwards: bool, end: float) -> str:
    where = f"towards {end:g}" if abs(end) < float("inf") else "without end"
    return f"{name} {'grows' if upwards else 'falls'} {where}"


def runaway(spec: Spec, movements: Iterable[str], advice: str) -> str:
    return f"{improves(spec)} as {' and '.join(movements)}. {advice}"


def priced_away(cycle: str) -> str:
    return (
        "Every policy that sells loses money. The loss shrinks as demand is priced away and "
        f"{cycle} grows without end, so it is best never to order."
    )


def towards_edge(spec: Spec, cycle: str, reason: str) -> str:
    return (
        f"{improves(spec)} as {cycle} grows without end, and the policy nears the edge beyond "
        f"which {reason}. Give the cycle a bound."
    )


def local_optimum(decisions: Mapping[str, float]) -> str:
    place = ", ".join(f"{path} = {value:.4g}" for path, value in decisions.items())
    return f"There is a local optimum near {place}; bounds around it will find it."


def at_bound(upper: bool, value: float) -> str:
    return f"At its {'upper' if upper else 'lower'} bound, {value:.6g}."


def at_last_multiple(highest: bool, value: float) -> str:
    return f"At its {'highest' if highest else 'lowest'} multiple, {value:g}."


def on_boundary(boundary: Boundary, mark: float) -> str:
    if boundary.kind == "switch":
        return "The policy is where its formula jumps or kinks."
    return f"{boundary.quantity} is at the {boundary.kind} of {mark:.6g}."


def broken(limit: Boundary, mark: float, value: float) -> str:
    return f"{limit.path} = {mark:.6g} ({limit.quantity} is {value:.6g})"


def no_effect(path: str) -> str:
    return f"{path}: has no effect on the objective, so its value is arbitrary."


def inaccurate(error: float) -> str:
    size = f" (about {error:.0e} of the objective)" if error < float("inf") else ""
    return (
        f"The integration error stayed too large{size}. A law may be too singular or swing too "
        "fast, a random slot's tail may be too heavy for an average to exist, or several random "
        "slots may each need a fine rule."
    )
