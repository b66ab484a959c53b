"""Dotted paths: how they are spelt, and what they point to in a spec's data."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

from eoqcore._spec.keys import CYCLE_KEYS, POLICY_KEYS, STOCK_KEYS


def dotted(path: str) -> str:
    """A path as a user typed it, with units[0] spelt units.0 and no quotes around its keys."""
    unquoted = re.sub(r"""(?<![^.])(["'])([^.]+?)\1(?![^.\[])""", r"\2", path.strip())
    return re.sub(r"\[([0-9]+)\]", r".\1", unquoted)


def full_path(name: str) -> str:
    """A key of the policy may go without its table, as it does in results."""
    return f"policy.{name}" if name in POLICY_KEYS else name


def short_name(path: str) -> str:
    """The name under which a decision is reported."""
    return path.removeprefix("policy.")


def policy_rivals(path: str) -> list[str]:
    """The other paths in the policy that fix the same thing as `path`."""
    for keys in (CYCLE_KEYS, STOCK_KEYS):
        paths = [full_path(key) for key in keys]
        if path in paths:
            return [other for other in paths if other != path]
    return []


def is_within(path: str, table: str) -> bool:
    return path == table or path.startswith(table + ".")


def lookup(data: Any, path: str) -> Any:
    """The value at a dotted path, or None."""
    for key in path.split("."):
        if isinstance(data, list) and (index := list_index(data, key)) is not None:
            data = data[index]
        elif isinstance(data, dict):
            data = data.get(key)
        else:
            return None
    return data


def list_index(items: list[Any], key: str) -> int | None:
    return int(key) if re.fullmatch("[0-9]{1,4}", key) and int(key) < len(items) else None


def remove(data: dict[str, Any], path: str) -> bool:
    table, _, key = path.rpartition(".")
    parent = lookup(data, table) if table else data
    return isinstance(parent, dict) and parent.pop(key, None) is not None


def flattened(
    table: Mapping[str, Any],
    is_value: Callable[[str, dict[str, Any]], bool] = lambda path, inner: False,
    prefix: str = "",
) -> dict[str, Any]:
    """The entries by path: a dotted key that was written without its quotes reads as nested tables.

    An inner table stays whole where `is_value` says so.
    """
    flat: dict[str, Any] = {}
    for key, inner in table.items():
        path = prefix + key
        if isinstance(inner, dict) and not is_value(path, inner):
            flat |= flattened(inner, is_value, f"{path}.")
        else:
            flat[path] = inner
    return flat
