"""How a check ends when it does not pass, and the wording that checks share."""

from __future__ import annotations

import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from eoqcore._errors import described


class Failed(Exception):
    """What is wrong, with the inputs that show it, and how to mend it."""

    def __init__(self, finding: str, remedy: str) -> None:
        super().__init__(finding, remedy)
        self.finding, self.remedy = finding, remedy


class Skipped(Exception):
    """Why a check does not apply."""


def written(value: Any) -> str:
    """A slot's or an argument's value, in brief."""
    if isinstance(value, str):
        return f'"{value}"'
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(written, value))}]"
    if isinstance(value, dict):
        return f"{{ {listed(value)} }}"
    if isinstance(value, np.ndarray):
        if value.size != 1:
            return f"an array of shape {value.shape}"
        value = value.item()
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def listed(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {written(value)}" for name, value in values.items())


def raised(error: BaseException, culprit: type | None = None) -> str:
    """The error, with the last line that it passed in the file that defines `culprit`."""
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if culprit and frame.f_globals.get("__name__") == culprit.__module__:
            place = f" at {Path(frame.f_code.co_filename).name}, line {line}"
    return f"raised {described(error).rstrip('.')}{place}"
