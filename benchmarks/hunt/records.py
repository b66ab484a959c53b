"""What a hunt keeps on disk: the brute force's answers, and each failure as a spec."""

import hashlib
import json
from pathlib import Path
from typing import Any

import eoqcore

from .brute_force import Found, Truth, search
from .closed_form import ClosedForm, Table
from .generator import Usual
from .judge import Fault, judge


class Truths:
    """The brute force, remembered by spec in a file of JSON lines."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        lines = path.read_text("utf-8").splitlines() if path and path.exists() else []
        self.known = dict(map(json.loads, lines))

    def of(self, spec: Table, usual: Usual) -> Truth:
        key = hashlib.sha256(json.dumps(spec, sort_keys=True).encode()).hexdigest()[:16]
        if key not in self.known:
            self.known[key] = search(ClosedForm(spec), usual)
            if self.path:
                with self.path.open("a", encoding="utf-8") as file:
                    file.write(json.dumps([key, self.known[key]]) + "\n")
        return Truth(*(found and Found(*found) for found in self.known[key]))

    def judge(self, solution: eoqcore.Solution, spec: Table, usual: Usual) -> Fault | None:
        return judge(solution, ClosedForm(spec), usual, self.of(spec, usual))


def write_spec(path: Path, spec: Table, comments: list[str]) -> None:
    lines = [f"# {line}" for comment in comments for line in comment.splitlines()]
    tables = {name: table for name, table in spec.items() if isinstance(table, dict)}
    lines += [f"{key} = {_toml(value)}" for key, value in spec.items() if key not in tables]
    for name, table in tables.items():
        lines += ["", f"[{name}]", *(f"{key} = {_toml(value)}" for key, value in table.items())]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(entry)}" for key, entry in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value) if isinstance(value, str) else repr(value)
