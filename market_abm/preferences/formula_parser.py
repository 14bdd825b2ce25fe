"""From the text of a formula to an `Expression`. The text is only ever read, never run.

It takes what a textbook prints, such as `U(x, y) = 2xy^(1/3)` or `min{2X, Y}`, and asks where two readings are likely.
"""

from __future__ import annotations

import re
from decimal import Decimal
from functools import reduce
from typing import NamedTuple, NoReturn

from market_abm import limits
from market_abm.errors import InputError, quoted
from market_abm.preferences.expression import Expression

_FUNCTIONS = ("ln", "log", "exp", "sqrt", "min")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_SPELLINGS = {"**": "^", "\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "√": "sqrt"}
_HEADING = re.compile(r"\s*[uv]\w*\s*(\(\s*x\s*,\s*y\s*\))?\s*=", re.IGNORECASE)
_TOKEN = re.compile(r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?)|(?P<word>[^\W\d]\w*)|\*\*|\S")
_KNOWN_WORD = re.compile("|".join((*_FUNCTIONS, "x", "y")))
_ALLOWED = "Use x for the first good and y for the second, with numbers, + - * / ^, brackets, ln, exp, sqrt and min."
_CURES = {
    "max": "With max, preferences are not convex. Use min for complements, or a sum for substitutes.",
    "e": "Write a power of e as exp(x).",
    ",": "Write decimals with a point, as in 0.5.",
}


class _Token(NamedTuple):
    text: str  # empty at the end
    place: int  # counting characters from 1
    is_number: bool = False


def parse(text: str) -> Expression:
    """The tree of a formula. An `InputError` names the character at which it cannot be read."""
    if len(text) > limits.MAX_FORMULA_CHARACTERS:
        raise InputError(f"a formula may have up to {limits.MAX_FORMULA_CHARACTERS} characters. Shorten this one.")
    if not text.strip():
        raise InputError('the formula is empty. Give one such as "ln(x) + y".')
    return _Parser(text).whole()


def _number(digits: str) -> Expression:
    return Expression("number", digits=digits)


class _Parser:
    """Recursive descent, with a method for each level of precedence."""

    def __init__(self, text: str) -> None:
        self.text, self.position, self.depth = text, 0, 0
        heading = _HEADING.match(text)
        self.tokens = [
            token for found in _TOKEN.finditer(text, heading.end() if heading else 0) for token in self._tokens(found)
        ]
        self.tokens.append(_Token("", len(text) + 1))

    def _tokens(self, found: re.Match[str]) -> list[_Token]:
        """One token, or several for letters that are run together, as in xy."""
        token = _Token(_SPELLINGS.get(found[0], found[0].lower()), found.start() + 1, bool(found["number"]))
        if found["word"] and not _KNOWN_WORD.sub("", token.text):
            return [_Token(word[0], token.place + word.start()) for word in _KNOWN_WORD.finditer(token.text)]
        if token.is_number or token.text == "sqrt" or token.text in "+-*/^,()[]{}":
            return [token]
        self._refuse(token, f"{quoted(found[0])} cannot be used", _CURES.get(token.text, _ALLOWED))

    def _refuse(self, token: _Token, fault: str, cure: str) -> NoReturn:
        place = f"at character {token.place}" if token.text else "at the end"
        raise InputError(f"{place} of {quoted(self.text, limits.MAX_FORMULA_CHARACTERS)}, {fault}. {cure}")

    def _peek(self, ahead: int = 0) -> _Token:
        return self.tokens[min(self.position + ahead, len(self.tokens) - 1)]

    def _take(self) -> _Token:
        self.position += 1
        return self._peek(-1)

    def whole(self) -> Expression:
        expression = self._sum()
        if (extra := self._peek()).text:
            self._refuse(extra, f"{quoted(extra.text)} is out of place", _CURES.get(extra.text, "Check the brackets."))
        return expression

    def _sum(self) -> Expression:
        total = _number("0") if self._peek().text in ("+", "-") else self._product()
        while self._peek().text in ("+", "-"):
            total = Expression(self._take().text, (total, self._product()))
        return total

    def _product(self) -> Expression:
        product, operation = self._power(), "*"
        while True:
            token = self._peek()
            if token.text in ("*", "/"):
                operation = self._take().text
            elif token.is_number:
                self._refuse(token, "a sign is missing before this number", "Put * or ^ or + there.")
            elif token.text not in ("x", "y", *_FUNCTIONS, *_CLOSING):
                return product
            elif operation == "/":
                self._refuse(token, "it is not clear where the divisor ends", "Use brackets, as in (1/2)x or 1/(2x).")
            product = Expression(operation, (product, self._power()))

    def _power(self) -> Expression:
        self.depth += 1
        if self.depth > limits.MAX_FORMULA_NESTING:
            fault = f"brackets and powers are nested more than {limits.MAX_FORMULA_NESTING} deep"
            self._refuse(self._peek(), fault, "Simplify the formula.")
        if self._peek().text == "-":
            expression = Expression(self._take().text, (_number("0"), self._power()))
        else:
            expression = self._operand()
            if self._peek().text == "^":
                self._take()
                self._check_exponent()
                expression = Expression("^", (expression, self._power()))
        self.depth -= 1
        return expression

    def _check_exponent(self) -> None:
        """Whoever types x^1/3 means a cube root, and would get a third of x."""
        start = 1 if self._peek().text == "-" else 0
        above, stroke, below = (self._peek(start + ahead) for ahead in range(3))
        if above.text.isdecimal() and stroke.text == "/" and below.is_number and int(above.text) < float(below.text):
            power, divisor = "-" * start + above.text, below.text
            cure = f"Use brackets, as in x^({power}/{divisor}) or (x^{power})/{divisor}."
            self._refuse(above, "it is not clear where the power ends", cure)

    def _operand(self) -> Expression:
        token = self._take()
        if token.is_number:
            if Decimal(token.text) and not limits.SMALLEST_NUMBER <= float(token.text) <= limits.LARGEST_NUMBER:
                self._refuse(token, "the number is too large or too small", "Change the units.")
            return _number(token.text)
        if token.text in ("x", "y"):
            return Expression(token.text)
        if token.text in _CLOSING:
            return self._bracketed(token, is_list=False)[0]
        if token.text not in _FUNCTIONS:
            self._refuse(token, "something is missing", "Put a number, x, y or a bracket there.")
        parts = self._arguments(token)
        if token.text == "min":
            if len(parts) < 2:
                self._refuse(token, "min has nothing to compare", "Give it two parts, as in min(2x, y).")
            return reduce(lambda left, right: Expression("min", (left, right)), parts)
        if token.text == "sqrt":
            return Expression("^", (parts[0], _number("0.5")))
        return Expression("exp" if token.text == "exp" else "ln", (parts[0],))

    def _arguments(self, function: _Token) -> list[Expression]:
        """What is in a function's brackets. They may be left out of a term such as ln x."""
        token = self._take()
        if token.text in _CLOSING:
            return self._bracketed(token, is_list=function.text == "min")
        if token.text not in ("x", "y") or self._peek().text not in ("", "+", "-", ",", *_CLOSING.values()):
            self._refuse(function, f"{function.text} needs brackets", f"Write {function.text}(...).")
        return [Expression(token.text)]

    def _bracketed(self, opening: _Token, is_list: bool) -> list[Expression]:
        parts = [self._sum()]
        while (token := self._take()).text == ",":
            is_decimal = parts[-1].digits and self._peek().is_number and self._peek().place == token.place + 1
            if is_decimal or not is_list:
                self._refuse(token, "the comma is out of place", _CURES[","])
            parts.append(self._sum())
        if token.text != _CLOSING[opening.text]:
            self._refuse(opening, "the bracket is not closed", f"Close it with {quoted(_CLOSING[opening.text])}.")
        return parts
