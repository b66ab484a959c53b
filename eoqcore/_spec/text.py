"""From the bytes of a file to TOML data, with the fix shown for the slips that people make."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomli

from eoqcore import _limits
from eoqcore._encoding import detect_encoding, guess_warning
from eoqcore._errors import Mistake, SpecError, shown
from eoqcore._spec.formula import parse
from eoqcore._spec.respelling import plain_number, tuple_as_list

_KEY = r"""(?:"[^"\n]*"|'[^'\n]*'|[\w-]+)"""
_DOTTED_KEY = rf"{_KEY}(?:[ \t]*\.[ \t]*{_KEY}){{0,12}}"
_HEADER = re.compile(rf"[ \t]*\[(\[?)[ \t]*({_DOTTED_KEY})[ \t]*\]")
_ASSIGNMENT = re.compile(rf"[ \t]*({_DOTTED_KEY})[ \t]*=")
_MOST_SYNTAX_MISTAKES = 10
_TEXT_KEYS = ("title", "extends", "type", "citation", "where", "note")

_TYPESET = str.maketrans(
    {"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "−": "-", "–": "-", "—": "-"}
    | {"\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": ""}
)
_REPAIRS: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (r"^(\s*)(\w*[^\x00-\x7f]\w*)(\s*=)", r'\1"\2"\3'),
    (r"^(\s*[\w-]+)\s*:\s*", r"\1 = "),
    (r"(?<![\w.])\.(?=[0-9])", "0."),
    (r"(?<=[0-9])\.(?![\w.])", ".0"),
    (r"(?<![0-9,.])([0-9]+\.?[0-9]*)\s?%", lambda m: f"{float(m[1]) / 100:.12g}"),
    (r"(?<=[=\s])\(([-0-9.,\s]+,[-0-9.\s]+)\)", r"[\1]"),
    (r"""^([^=]+=\s*)([^"'\[{\s][^"]*?)\s*$""", r'\1"\2"'),
]


def read_text(path: Path, label: str) -> str:
    return read_with_warning(path, label)[0]


def read_with_warning(path: Path, label: str) -> tuple[str, str]:
    """The text, and a warning if its encoding had to be guessed."""
    try:
        with path.open("rb") as file:
            data = file.read(_limits.FILE_BYTES + 1)
    except OSError as error:
        raise SpecError(Mistake(f"cannot be read: {error.strerror}.", file=label)) from None
    if len(data) > _limits.FILE_BYTES:
        message = f"is larger than the limit of {_limits.FILE_BYTES:,} bytes for a spec."
        raise SpecError(Mistake(message, file=label))
    # An undecodable byte can harm only a comment or a title: anywhere else it is refused.
    text = data.decode(codec := detect_encoding(data), errors="replace")
    if "\0" in text:
        raise SpecError(Mistake("is not a text file. Save the spec as UTF-8 text.", file=label))
    guess = guess_warning(codec) or ("has bytes that are not text." if "\ufffd" in text else "")
    warning = guess and f"{label}: {guess} If its text looks wrong, save it as UTF-8."
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff"), warning


def parse_toml(text: str, label: str) -> dict[str, Any]:
    """Parse a spec. A line with a known slip is mended in passing, to find the later ones too."""
    lines = text.split("\n")
    mistakes: list[Mistake] = []
    while len(mistakes) < _MOST_SYNTAX_MISTAKES:
        try:
            data = tomli.loads("\n".join(lines))
        except tomli.TOMLDecodeError as error:
            number = min(error.lineno, len(lines))
            line = lines[number - 1]
            mended, advice = _mend(line)
            message = f"{shown(line.strip())} is not valid TOML. {advice or error.msg + '.'}"
            path = {at: path for path, at in key_lines("\n".join(lines)).items()}.get(number, "")
            mistakes.append(Mistake(message, path, label, number))
            if mended is None:
                break
            lines[number - 1] = mended
        except (RecursionError, ValueError):
            message = "has a value that is nested too deeply, or a number that is too long."
            mistakes.append(Mistake(message, file=label))
            break
        else:
            if not mistakes:
                return data
            break
    raise SpecError(*mistakes)


def parse_value(text: str) -> Any:
    """The TOML value of `--set PATH=VALUE`. A word or formula may go without its quotes."""
    try:
        parsed = tomli.loads(f"value = {text}")
    except (RecursionError, ValueError) as error:
        if not text.lstrip().startswith(("{", "[")):
            return text.strip()
        advice = _mend(f"value = {text}")[1].replace("value = ", "") or f"{error}."
        raise SpecError(f"{shown(text)} is not a valid TOML value. {advice}") from None
    return parsed["value"] if len(parsed) == 1 else text


def _mend(line: str) -> tuple[str | None, str]:
    """A valid line that says what `line` seems to mean, and the advice to write it."""
    if len(line) > 500 or _is_valid(line):
        return None, ""
    if line.lstrip().startswith("```"):
        return "", "It is a fence from Markdown: remove the line."
    mended = line.translate(_TYPESET).split("#")[0].strip()
    key, value = (part.strip() for part in re.split("[=:]|$", mended, maxsplit=1))
    is_text = key.endswith(_TEXT_KEYS)
    fix = None if is_text else plain_number(value) or tuple_as_list(value)
    if fix and _is_valid(stand_in := f"{key} = 0"):
        return stand_in, f"Write: {key} = {fix}"
    for pattern, replacement in _REPAIRS:
        if not _is_valid(mended):
            mended = re.sub(pattern, replacement, mended)
    if not (mended and _is_valid(mended)):
        return None, ""
    if not is_text and mended.endswith(f'"{value}"') and re.match(r"[-+(]*[0-9]", value):
        try:
            parse(value)
        except SpecError as error:  # quotes alone would only earn a second refusal
            return mended, f"{error} A formula goes in quotes."
    return mended, f"Write: {mended}"


def _is_valid(line: str) -> bool:
    try:
        tomli.loads(line)
    except (RecursionError, ValueError):
        return False
    return True


def key_lines(text: str) -> dict[str, int]:
    """The line of each table and key, by dotted path. It serves messages, so it may miss some."""
    found: dict[str, int] = {}
    counts: dict[str, int] = {}
    table: list[str] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER.match(line):
            table = _parts(header[2])
            if header[1]:
                counts[header[2]] = counts.get(header[2], -1) + 1
                table.append(str(counts[header[2]]))
            found.setdefault(".".join(table), number)
        elif assignment := _ASSIGNMENT.match(line):
            found.setdefault(".".join([*table, *_parts(assignment[1])]), number)
    return found


def _parts(dotted_key: str) -> list[str]:
    return [key.strip("\"'") for key in re.findall(_KEY, dotted_key)]
