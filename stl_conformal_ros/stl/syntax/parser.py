"""Text to formula, by precedence climbing. Errors point at the column."""

import math
import re
from collections.abc import Collection
from typing import NamedTuple, NoReturn

from stl_conformal_ros.errors import suggest
from stl_conformal_ros.measures import KINDS, Measure
from stl_conformal_ros.stl.syntax.formula import (
    Always,
    And,
    Arithmetic,
    Comparison,
    Eventually,
    Expression,
    Formula,
    FormulaError,
    Function,
    Implies,
    Inside,
    Is,
    Not,
    Number,
    Or,
    Signal,
    Until,
    Window,
)
from stl_conformal_ros.stl.syntax.measure_syntax import (
    between_whole_numbers,
    kind_named,
    measure_from,
    usage,
)

MAX_CHARACTERS = 50_000
MAX_DEPTH = 50
# Guards the parser's own recursion, with room for all the brackets that the printer adds.
_MAX_NESTING = 4 * MAX_DEPTH

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<word>[^\W\d]\w*)
      | (?P<quoted>"(?:[^"]|"")*"|'(?:[^']|'')*')
      | (?P<symbol>->|<=|>=|!==|==|!=|&&|\|\||[-+*/<>()\[\],:!~&|])""",
    re.VERBOSE,
)
_BARE_NAME = re.compile(r"\s*([\w./-]+)\s*(?=[),])")
_NUMBER = re.compile(r"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]-?[0-9]+)?")
_CLOSE_NAME = "')' (put a name with spaces or signs in quotes)"
_SPELLINGS = {
    "G": "always",
    "F": "eventually",
    "U": "until",
    "->": "implies",
    "!==": "!=",
    ":": ",",
    "!": "not",
    "~": "not",
    "&": "and",
    "&&": "and",
    "|": "or",
    "||": "or",
}
_PREFIX_POWER, _COMPARISON_POWER, _SIGN_POWER = 5, 6, 9
_INFIX_POWER = {
    "implies": 1,
    "or": 2,
    "and": 3,
    "until": 4,
    **dict.fromkeys(["<", "<=", ">", ">=", "==", "!="], _COMPARISON_POWER),
    "+": 7,
    "-": 7,
    "*": 8,
    "/": 8,
}
KEYWORDS = frozenset(
    {"not", "and", "or", "implies", "always", "eventually", "until", "G", "F", "U"}
    | {"inside", "is", "abs", "sqrt"}
)


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def parse(
    text: str, *, regions: Collection[str] | None = None, signals: Collection[str] | None = None
) -> Formula:
    """Parse a formula. Where `regions` or `signals` are given, any other name is an error."""
    if len(text) > MAX_CHARACTERS:
        raise FormulaError(
            f"The formula has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}. "
            "Shorten it."
        )
    return _Parser(text, regions, signals).whole_formula()


def _depth_of(root: Formula | Expression) -> int:
    depth, level = 0, [root]
    while level:
        fields = [value for node in level for value in vars(node).values()]
        members = [m for value in fields for m in (value if isinstance(value, tuple) else [value])]
        depth, level = depth + 1, [m for m in members if isinstance(m, Formula | Expression)]
    return depth


class _Parser:
    def __init__(
        self, text: str, regions: Collection[str] | None, signals: Collection[str] | None
    ) -> None:
        self._text = text
        self._regions = regions
        self._signals = signals
        self._depth = 0
        self._next = self._token_at(0)

    def whole_formula(self) -> Formula:
        start = self._next.start
        node = self._node(0)
        if self._next.kind != "end":
            self._unexpected("an operator such as 'and', or the end")
        if _depth_of(node) > MAX_DEPTH:
            self._too_deep(start)
        return self._as_formula(node, start)

    def _node(self, power: int) -> Formula | Expression:
        """Parse as far as operators bind tighter than `power`."""
        outer_depth, start = self._depth, self._next.start
        self._descend()
        node = self._operand()
        while self._next.kind == "symbol" and _INFIX_POWER.get(self._next.text, 0) > power:
            self._descend()  # a chain such as a - b - c deepens the tree on its left
            node = self._infix(node, start)
        self._depth = outer_depth
        return node

    def _infix(self, left: Formula | Expression, start: int) -> Formula | Expression:
        operator = self._take().text
        power = _INFIX_POWER[operator]
        if power >= _COMPARISON_POWER:
            sides = self._as_expression(left, start), self._expression(power)
            if power == _COMPARISON_POWER:
                return between_whole_numbers(Comparison(operator, *sides))
            return Arithmetic(operator, *sides)
        first = self._as_formula(left, start)
        if operator == "implies":
            return Implies(first, self._formula(power - 1))
        if operator == "until":
            window = self._window()
            return Until(first, self._formula(power - 1), window)
        operands = [first, self._formula(power)]
        while self._accept(operator):
            operands.append(self._formula(power))
        return (And if operator == "and" else Or)(tuple(operands))

    def _operand(self) -> Formula | Expression:
        if self._next.kind == "number":
            return Number(self._number())
        if self._next.kind in ("word", "quoted"):
            return self._signal()
        if self._accept("("):
            node = self._node(0)
            self._expect(")")
            return node
        if self._accept("not"):
            return Not(self._formula(_PREFIX_POWER))
        if self._accept("-"):
            if self._next.kind == "number":
                return Number(-self._number())
            return Function("-", self._expression(_SIGN_POWER))
        for keyword, node_type in (("always", Always), ("eventually", Eventually)):
            if self._accept(keyword):
                window = self._window()
                return node_type(self._formula(_PREFIX_POWER), window)
        for keyword in ("abs", "sqrt"):
            if self._accept(keyword):
                self._expect("(")
                argument = self._expression(0)
                self._expect(")")
                return Function(keyword, argument)
        if self._accept("inside"):
            region, slack = self._name_after_bracket("region", self._regions), 0.0
            if self._accept(","):
                slack = (-1 if self._accept("-") else 1) * self._number("a number of metres")
            self._expect(")", _CLOSE_NAME)
            return Inside(region, slack)
        if self._accept("is"):
            agent_class = self._name_after_bracket("class", None)
            self._expect(")", _CLOSE_NAME)
            return Is(agent_class)
        self._unexpected("a test such as 'x > 0' or 'inside(region)'")

    def _signal(self) -> Signal | Measure:
        token = self._take()
        kind = kind_named(token.text) if token.kind == "word" else None
        if self._next.kind == "symbol" and self._next.text in ("(", "["):
            if kind is None:
                hint = suggest(token.text, {*KEYWORDS, *KINDS})
                self._fail(token.start, f"unknown operator {token.text!r}. {hint}")
            measure = measure_from(kind, self._arguments(numbers=bool(KINDS[kind].number)))
            return measure or self._fail(token.start, f"write {usage(kind)}.")
        if kind and self._signals is not None and token.text not in self._signals:
            self._fail(token.start, f"unknown signal {token.text!r}. Write {usage(kind)}.")
        self._check_name(token, "signal", self._signals)
        return Signal(token.text)

    def _arguments(self, *, numbers: bool) -> list[str | float]:
        """Parse a measure's brackets. Without `numbers`, as in `distance(2)`, 2 names a class."""
        arguments: list[str | float] = []
        if self._next.text != "(":
            self._unexpected("'('")
        while self._next.kind == "symbol" and self._next.text in ("(", ","):
            bare = _BARE_NAME.match(self._text, self._next.end)
            if bare and not (numbers and _NUMBER.fullmatch(bare[1])):
                self._next = _Token("quoted", bare[1], bare.start(1), bare.end())
            else:
                self._take()
            if self._next.kind in ("word", "quoted"):
                arguments.append(self._take().text)
            elif arguments or self._next.text != ")":
                sign = -1 if self._accept("-") else 1
                arguments.append(sign * self._number("a name or a number"))
            if self._next.text == "(":
                break
        self._expect(")", _CLOSE_NAME)
        return arguments

    def _name_after_bracket(self, noun: str, known: Collection[str] | None) -> str:
        # Read from the text, as a name such as 2nd-floor is not one token.
        bracket = self._next
        if bracket.text == "(" and (bare := _BARE_NAME.match(self._text, bracket.end)):
            self._next = _Token("quoted", bare[1], bare.start(1), bare.end())
        else:
            self._expect("(")
        if self._next.kind not in ("word", "quoted"):
            self._unexpected(f"the name of a {noun}")
        token = self._take()
        if self._next.text not in (")", ","):
            self._unexpected(_CLOSE_NAME)
        self._check_name(token, noun, known)
        return token.text

    def _check_name(self, token: _Token, noun: str, known: Collection[str] | None) -> None:
        if known is not None and token.text not in known:
            hint = (
                suggest(token.text, known) if known else f"Define it under '{noun}s:' in a config."
            )
            self._fail(token.start, f"unknown {noun} {token.text!r}. {hint}")

    def _window(self) -> Window | None:
        column = self._next.start
        if not self._accept("["):
            return None
        start = self._number()
        self._expect(",")
        end = self._number()
        self._expect("]")
        if start > end:
            self._fail(column, f"the window ends before it starts. Write [{end:g},{start:g}].")
        return Window(start, end)

    def _number(self, wanted: str = "a number of seconds, 0 or more") -> float:
        if self._next.kind != "number":
            self._unexpected(wanted)
        token = self._take()
        if not math.isfinite(value := float(token.text)):
            self._fail(token.start, "the number is too large. Use a smaller one.")
        return value

    def _formula(self, power: int) -> Formula:
        start = self._next.start
        return self._as_formula(self._node(power), start)

    def _expression(self, power: int) -> Expression:
        start = self._next.start
        return self._as_expression(self._node(power), start)

    def _as_formula(self, node: Formula | Expression, start: int) -> Formula:
        if isinstance(node, Expression):
            self._fail(start, "this is a number, not a test. Compare it, as in 'x > 0'.")
        return node

    def _as_expression(self, node: Formula | Expression, start: int) -> Expression:
        if not isinstance(node, Expression):
            self._fail(start, "this is a test, not a number. Join tests with 'and' or 'or'.")
        return node

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > _MAX_NESTING:
            self._too_deep(self._next.start)

    def _too_deep(self, index: int) -> NoReturn:
        self._fail(index, f"nested more than {MAX_DEPTH} deep. Flatten it.")

    def _take(self) -> _Token:
        token, self._next = self._next, self._token_at(self._next.end)
        return token

    def _accept(self, symbol: str) -> bool:
        found = self._next.kind == "symbol" and self._next.text == symbol
        if found:
            self._take()
        return found

    def _expect(self, symbol: str, wording: str = "") -> None:
        if not self._accept(symbol):
            self._unexpected(wording or repr(symbol))

    def _token_at(self, start: int) -> _Token:
        while self._text[start : start + 1].isspace():
            start += 1
        if start == len(self._text):
            return _Token("end", "", start, start)
        match = _TOKEN.match(self._text, start)
        if match is None:
            self._fail(start, f"{self._text[start]!r} has no meaning here. Remove or replace it.")
        kind, text = str(match.lastgroup), match[0]
        if kind == "quoted":
            text = text[1:-1].replace(text[0] * 2, text[0])
        elif kind == "symbol" or text in KEYWORDS:
            kind, text = "symbol", _SPELLINGS.get(text, text)
        return _Token(kind, text, start, match.end())

    def _unexpected(self, expected: str) -> NoReturn:
        token = self._next
        found = "the end" if token.kind == "end" else repr(self._text[token.start : token.end][:40])
        self._fail(token.start, f"expected {expected}, found {found}.")

    def _fail(self, index: int, cause: str) -> NoReturn:
        first = max(0, index - 60)
        excerpt = "".join(c if c.isprintable() else " " for c in self._text[first : index + 40])
        pointer = " " * (index - first) + "^"
        raise FormulaError(
            f"In the formula at column {index + 1}: {cause}\n  {excerpt}\n  {pointer}"
        )
