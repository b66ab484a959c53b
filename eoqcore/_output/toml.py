"""Writing a spec as people do: a header for each table, a line for each slot, and comments."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any

from eoqcore._output.escape import terminal


def spec_text(data: Mapping[str, Any], comments: Mapping[str, str]) -> str:
    """`comments` are by dotted path, and the one at "" heads the file."""
    lines = [_comment(line) for line in comments.get("", "").splitlines()]
    tables = {name: table for name, table in data.items() if isinstance(table, dict) and table}
    for name, table in {"": {k: v for k, v in data.items() if k not in tables}, **tables}.items():
        lines += ["", f"[{_key(name)}]"] * bool(name)
        for keys, value in _entries(table, nested=name == "costs"):
            line = f"{'.'.join(map(_key, keys))} = {_value(value)}"
            note = comments.get(".".join([name, *keys]).lstrip("."))
            lines.append(f"{line:<40}  {_comment(note)}" if note else line)
    return "\n".join(lines) + "\n"


def _entries(table: Mapping[str, Any], nested: bool) -> list[tuple[list[str], Any]]:
    if nested:
        return [([name, key], v) for name, inner in table.items() for key, v in inner.items()]
    return [([key], value) for key, value in table.items()]


def _comment(text: str) -> str:
    return f"# {terminal(' '.join(text.splitlines()))}".rstrip()


def _key(key: str) -> str:
    return key if re.fullmatch("[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(k)} = {_value(v)}' for k, v in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
