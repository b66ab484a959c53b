"""Making users' text harmless, and still readable, in each format that is written."""

from __future__ import annotations

import html
import re
import unicodedata
from itertools import groupby

# These HTML classes keep a notebook from reading $...$ as mathematics.
NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
# Spreadsheets skip leading spaces, and some take the full-width signs too.
_FORMULA_START = re.compile(r"[\t\r]|\s*[-=+@－＝＋＠]")
_SIGNED_NUMBER = re.compile(
    r" *[-+] ?[$€£¥₹]?[.,]?[0-9][0-9.,'’ \xa0\u202f]*([eE][-+]?[0-9]+)?[%$€£¥₹]?"
)
_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these would be read as options of the \\ before it.
    "[": "{[}",
    "*": "{*}",
    "−": "$-$",
    "–": "--",
    "—": "---",
    "·": r"$\cdot$",
    "⁄": "/",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "∞": r"$\infty$",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
}
_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_LATEX |= {
    letter: f"$\\{name}$"
    for letter, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK_NAMES.split(), strict=True)
}
# Set as their plain digits, these would change a number: 10³ is not 103, and 1½ is not 11/2.
_LATEX_FORMS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript", "<fraction>": r"\,"}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def terminal(text: str) -> str:
    """Control characters are shown, not obeyed."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def neutralise(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would run it. Signed numbers are left alone."""
    if _FORMULA_START.match(text) and text != "-" and not _SIGNED_NUMBER.fullmatch(text):
        return "'" + text
    return text


def html_text(text: str) -> str:
    return html.escape(terminal(text))


def paragraph(text: str) -> str:
    return f'<p class="{NO_MATHEMATICS}">{html_text(text)}</p>'


def markdown(text: str) -> str:
    one_line = " ".join(terminal(text).split())
    # An underscore inside a word is inert, and slot names are full of them.
    escaped = re.sub(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", one_line)
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex(text: str) -> str:
    """Text that pdfLaTeX sets with no package. A letter that it lacks is given by code point."""
    runs = groupby(" ".join(terminal(text).split()), key=_form)
    return "".join(_latex_run(form, "".join(run)) for form, run in runs)


def _form(character: str) -> str:
    """Unicode's tag for a variant of other characters, such as <super>; else nothing."""
    tag = unicodedata.decomposition(character).partition(" ")[0]
    return tag if tag in _LATEX_FORMS else ""


def _latex_run(form: str, run: str) -> str:
    if not form:
        return "".join(map(_latex_character, run))
    plain = "".join(map(_latex_character, unicodedata.normalize("NFKC", run)))
    return f"{_LATEX_FORMS[form]}{{{plain}}}"


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    base, *marks = letters = list(unicodedata.normalize("NFKD", character))
    if all(letter.isascii() or letter in _LATEX for letter in letters) and (
        unicodedata.category(character) != "No"  # a circled digit is not that digit
    ):
        return "".join(_LATEX.get(letter, letter) for letter in letters)
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return character if character in "ßæÆøØłŁ£€°±×" else f"(U+{ord(character):04X})"
