"""Settings that hold part of a policy at given values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from eoqcore._spec.keys import CYCLE_KEYS
from eoqcore._spec.model import Spec
from eoqcore._spec.paths import policy_rivals, short_name


def displaced(spec: Spec, path: str) -> str | None:
    """The policy's key that must give way to `path`, because both fix the same thing."""
    own = (spec.cycle_key, spec.stock_key)
    return next((rival for rival in policy_rivals(path) if short_name(rival) in own), None)


def fixing(spec: Spec, settings: Mapping[str, Any]) -> dict[str, Any]:
    """`settings`, and the removal of whatever they displace."""
    removed = list(filter(None, (displaced(spec, path) for path in settings)))
    # A joint order chooses the cycle of a batch's rows. It has no say in an item that is alone.
    if spec.shared and any(short_name(path) in CYCLE_KEYS for path in settings):
        removed.append("shared")
    return {**dict.fromkeys(removed), **settings}
