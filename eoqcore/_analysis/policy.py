"""Settings that hold part of a policy at given values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from eoqcore._spec.keys import CYCLE_KEYS, POLICY_KEYS, STOCK_KEYS
from eoqcore._spec.model import Spec


def full_path(name: str) -> str:
    """A key of the policy may go without its table, as it does in results."""
    return f"policy.{name}" if name in POLICY_KEYS else name


def displaced(spec: Spec, path: str) -> str | None:
    """The policy's key that must give way to `path`, because both fix the same thing."""
    for keys, own in ((CYCLE_KEYS, spec.cycle_key), (STOCK_KEYS, spec.stock_key)):
        if own and path != f"policy.{own}" and path in map(full_path, keys):
            return f"policy.{own}"
    return None


def fixing(spec: Spec, settings: Mapping[str, Any]) -> dict[str, Any]:
    """`settings`, and the removal of whatever they displace."""
    removed = filter(None, (displaced(spec, path) for path in settings))
    return {**dict.fromkeys(removed), **settings}
