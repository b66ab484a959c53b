"""Formulas: arithmetic read from a spec and computed in floats. Nothing is ever executed."""

from __future__ import annotations

import ast
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import combinations, pairwise
from typing import Any

import attrs
import numpy as np

from eoqcore import _limits
from eoqcore._errors import SpecError, shown, suggestion
from eoqcore._protocols import Array
from eoqcore._spec.respelling import plain_number, tuple_as_list
from eoqcore._spec.switch_times import switch_times

Compute = Callable[[Mapping[str, Any]], Any]
# A value that misses a whole number by this share, through rounding, is that number.
_ROUNDING = 1e-12

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "abs": np.abs,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    "step": lambda x: np.heaviside(x, 0.0),
    "ceil": lambda x: np.ceil(x - _ROUNDING * np.abs(x)),
    "floor": lambda x: np.floor(x + _ROUNDING * np.abs(x)),
}
_STAIRCASES = ("ceil", "floor")
# A parameter cannot have one of these names.
RESERVED = (*(name for name in FUNCTIONS if name not in _STAIRCASES), "pi", "π")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_TYPESET = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/"})
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*(?:\.\w+)*)|(?P<sign>\*\*|[-+*/^(),])|(?P<other>\S)"
)
_BARE_NUMBER = re.compile(r"[-+\s]*[0-9]*\.?[0-9]*\s*")
_NAME_OR_OPERATOR = re.compile(r"[^\W\d]|[*/^]")
_POINT = "Write decimals with a point, as in 0.08, and thousands with no comma."
_ALLOWED = f"A formula has numbers, names, + - * / ^, pi and {', '.join(FUNCTIONS)}."


def plain_name(name: str) -> str:
    """One spelling for the letters that Unicode has twice, such as θ and ϑ."""
    return unicodedata.normalize("NFKC", name)


@attrs.frozen
class Expression:
    """A parsed formula. `switches` change sign where a step, abs, min or max in it switches.

    A switch that is `periodic` is the argument of ceil or floor, and acts at each whole number.
    """

    text: str
    names: frozenset[str]
    compute: Compute = attrs.field(eq=False, repr=False)
    switches: tuple[Expression, ...] = attrs.field(default=(), eq=False, repr=False)
    periodic: bool = False


@attrs.frozen
class BoundLaw:
    """An expression whose other names have values, so that only its variables are open."""

    expression: Expression
    known: Mapping[str, Any]
    span: Any = None
    """The length of a finite horizon, beyond which no time goes."""

    def __call__(self, **variables: Array) -> Array:
        return np.asarray(self.expression.compute({**variables, **self.known}))

    def kinks(self, variable: str) -> Sequence[Array]:
        """Exact where a switch is linear. Elsewhere a wrong guess only adds a harmless cut."""
        found: list[Array] = []
        for switch in self.expression.switches:
            if switch.names - self.known.keys() == {variable}:
                found += BoundLaw(switch, self.known, self.span)._switch_times(variable)
        return [np.nan_to_num(kink, posinf=0.0, neginf=0.0) for kink in found]

    def _switch_times(self, variable: str) -> Sequence[Array]:
        switch = self.expression
        known = [(name, self.known[name]) for name in sorted(switch.names - {variable})]
        if self.span is not None and not any(np.ptp(value) for _, value in known):
            fixed = tuple((name, float(np.max(value))) for name, value in known)
            span = float(np.max(self.span))
            return switch_times(switch.compute, switch.periodic, variable, fixed, span)
        return self._whole_values(variable) if switch.periodic else [self._zero(variable)]

    def _zero(self, variable: str) -> Array:
        start, root = self(**{variable: np.zeros(())}), np.ones(())
        for _ in range(2):
            root = root * start / (start - self(**{variable: root}))
        return root

    def _whole_values(self, variable: str) -> list[Array]:
        """The first places at which the law is whole, if it is linear."""
        start, first, second = (self(**{variable: np.full((), x)}) for x in (0.0, 1.0, 2.0))
        slope = first - start
        if not np.allclose(second - first, slope):
            return []
        to_next = 1 - (np.sign(slope) * start) % 1
        return [(to_next + count) / np.abs(slope) for count in range(_limits.LIST_LENGTH)]


def parse(text: str, constants: Mapping[str, float] | None = None) -> Expression:
    """A name among the `constants` is replaced by its value."""
    if len(text) > _limits.FORMULA_CHARACTERS:
        raise SpecError(
            f"the formula is {len(text)} characters long; the limit is "
            f"{_limits.FORMULA_CHARACTERS}. Move parts of it to [parameters]."
        )
    tokens = _tokens(text)
    # Numbers and names stand in as placeholders, so that `lambda` is a name like any other.
    skeleton = " ".join(
        word.replace("^", "**") if kind == "sign" else f"_{index}"
        for index, (kind, word) in enumerate(tokens)
    )
    try:
        tree = ast.parse(skeleton, mode="eval")
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except SyntaxError as error:
        if "nested" in error.msg:
            raise _too_deep() from None
        fault = "its brackets do not match"
        if text.count("(") == text.count(")"):
            fault = "an operator or a value is missing"
        raise SpecError(f"{shown(text)} is not a formula: {fault}.") from None
    with np.errstate(all="ignore"):
        return _Compiler(text, tokens, constants or {}).compile(tree.body, depth=0)


def _too_deep() -> SpecError:
    return SpecError(
        f"the formula is nested deeper than the limit of {_limits.FORMULA_DEPTH} operations. "
        "Move parts of it to [parameters]."
    )


def _refuse_dressed(text: str, typed: str) -> None:
    if fix := plain_number(typed) or tuple_as_list(typed):
        raise SpecError(f"{shown(text)} is not a plain number. Write {fix}.")


def _tokens(text: str) -> list[tuple[str, str]]:
    typed = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda m: "^" + m[0].translate(_SUPERSCRIPTS), text)
    typed = plain_name(typed.translate(_TYPESET))
    if not _BARE_NUMBER.fullmatch(typed) and not _NAME_OR_OPERATOR.search(typed):
        _refuse_dressed(text, typed)
    tokens = [(str(match.lastgroup), match[0]) for match in _TOKEN.finditer(typed)]
    for kind, word in tokens:
        if kind == "other":
            raise SpecError(f"{shown(text)} is not arithmetic: it has {word!r}. {_ALLOWED}")
    for (kind, word), (next_kind, next_word) in pairwise(tokens):
        ends_value = kind != "sign" or word == ")"
        starts_value = next_kind != "sign" or (next_word == "(" and kind != "name")
        if kind == next_kind == "number":
            raise SpecError(
                f"{shown(text)} has two numbers with no operator between them. Write a number with "
                "one decimal point at most, and nothing between its thousands."
            )
        if ends_value and starts_value:
            fix = f"{word}({next_word})" if word in FUNCTIONS else f"{word}*{next_word}"
            if amount := plain_number(typed):
                fix = f"{amount} with no currency, or {fix} to multiply"
            raise SpecError(f"{shown(text)} lacks an operator. Write {fix[:80]}.")
    return tokens


@attrs.frozen
class _Compiler:
    text: str
    tokens: list[tuple[str, str]]
    constants: Mapping[str, float]

    def compile(self, node: ast.expr, depth: int) -> Expression:
        if depth > _limits.FORMULA_DEPTH:
            raise _too_deep()
        match node:
            case ast.Name(id=placeholder):
                return self._leaf(*self.tokens[int(placeholder[1:])])
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return self._apply(_OPERATORS[type(op)], [self.compile(operand, depth + 1)])
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                sides = [self.compile(left, depth + 1), self.compile(right, depth + 1)]
                return self._apply(_OPERATORS[type(op)], sides)
            case ast.Call(func=ast.Name(id=placeholder), args=arguments, keywords=[]):
                name = self.tokens[int(placeholder[1:])][1]
                return self._call(name, [self.compile(a, depth + 1) for a in arguments])
            case ast.Tuple():
                raise SpecError(f"{shown(self.text)} has a stray comma. {_POINT}")
        raise SpecError(f"{shown(self.text)} is not arithmetic. {_ALLOWED}")

    def _leaf(self, kind: str, word: str) -> Expression:
        if kind == "number":
            return self._constant(np.float64(word))
        if word in ("pi", "π"):
            return self._constant(np.float64(np.pi))
        if word in self.constants:
            return self._constant(np.float64(self.constants[word]))
        return Expression(self.text, frozenset({word}), lambda values: values[word])

    def _constant(self, value: np.float64) -> Expression:
        if not np.isfinite(value):
            raise SpecError(f"{shown(self.text)} does not give a finite number.")
        return Expression(self.text, frozenset(), lambda values: value)

    def _call(self, name: str, arguments: list[Expression]) -> Expression:
        if name not in FUNCTIONS:
            advice = " Write log(...)." if name == "ln" else suggestion(name, FUNCTIONS)
            raise SpecError(
                f"{shown(self.text)} calls {shown(name)}, which is not a function.{advice} "
                f"To multiply, write {name[:40]}*(...)."
            )
        several = name in ("min", "max")
        if not arguments or (len(arguments) > 1) != several:
            count = "two or more values" if several else "one value"
            raise SpecError(
                f"in {shown(self.text)}, {name} takes {count}, not {len(arguments)}. {_POINT}"
            )
        switches = arguments if name in ("abs", "step") else []
        if name in _STAIRCASES:
            switches = [attrs.evolve(arguments[0], periodic=True)]
        elif several:
            pairs = combinations(arguments[:5], 2)
            switches = [self._apply(np.subtract, list(pair)) for pair in pairs]
        return self._apply(FUNCTIONS[name], arguments, switches)

    def _apply(
        self,
        function: Callable[..., Any],
        operands: list[Expression],
        switches: Sequence[Expression] = (),
    ) -> Expression:
        computes = [operand.compute for operand in operands]
        names = frozenset().union(*(operand.names for operand in operands))
        if not names:
            return self._constant(function(*(compute({}) for compute in computes)))
        inner = [switch for operand in operands for switch in operand.switches]
        return Expression(
            self.text,
            names,
            lambda values: function(*[compute(values) for compute in computes]),
            (*inner, *switches)[: _limits.LIST_LENGTH],
        )
