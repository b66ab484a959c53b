"""The errors that users see, and the helpers that word them."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from types import UnionType

import attrs


class EoqError(Exception):
    """Base of every error whose message is meant for the user."""


class PluginError(EoqError):
    """A plugin could not be loaded, or its code raised."""


@attrs.frozen
class Mistake:
    """One thing wrong with the input, and where it is."""

    message: str
    path: str = ""
    file: str = ""
    line: int | None = None

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        return ": ".join(part for part in (place, self.path, self.message) if part)


class SpecError(EoqError, ValueError):
    """Bad input. `mistakes` holds everything that was found wrong."""

    def __init__(self, *mistakes: Mistake | str) -> None:
        self.mistakes = tuple(Mistake(m) if isinstance(m, str) else m for m in mistakes)
        super().__init__(*self.mistakes)

    def __str__(self) -> str:
        return "\n".join(map(str, self.mistakes))


def shown(value: object, width: int = 60) -> str:
    """A user's value, short enough to quote in a message."""
    try:
        text = str(value).lower() if isinstance(value, bool) else repr(value)
    except (ValueError, RecursionError):  # thousands of digits, or of brackets
        text = "a value too large to show"
    return text if len(text) <= width else text[: width - 3] + "..."


def require(value: object, kind: type | UnionType, name: str, wanted: str) -> None:
    """Refuse a Python argument of the wrong kind, and say what to pass."""
    if not isinstance(value, kind):
        is_plain = isinstance(value, str | int | float | list | tuple | None)
        given = shown(value) if is_plain else f"an object of type {type(value).__name__}"
        raise SpecError(f"{name} must be {wanted}, not {given}.")


def nearest(name: str, names: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The valid name that `name` is most likely a slip for."""
    by_folded = {valid.casefold(): valid for valid in names}
    matches = difflib.get_close_matches(name[:200].casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggestion(name: str, names: Iterable[str]) -> str:
    """Sentences that offer the nearest valid name and, if there are few, list them all."""
    valid = sorted(names)
    match = nearest(name, valid)
    offer = f" Did you mean '{match}'?" if match else ""
    if valid and len(valid) <= 16:
        offer += f" Choose from: {', '.join(valid)}."
    return offer


def described(error: BaseException) -> str:
    """An exception from someone else's code, on one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())
