"""Tokens to syntax trees, by recursive descent.

constraint = [title ":"] chain ("and" chain)* clause*
chain      = sum (relation sum)+
clause     = "for" name "in" span ("," name "in" span)* | "if" chain (("and" | "or") chain)*
span       = sum [".." sum]
sum        = product (("+" | "-") product)*
product    = signed (("*" | "/") signed)*
signed     = ("+" | "-" | "√") signed | power
power      = atom [superscript | "^" signed]
atom       = number | label | name ["[" span ("," span)* "]"] | "(" sum ")" | "|" sum "|"
           | function "(" sum (("," sum)* | clause+) ")" | ("E" | "mean") "(" sum ")"
           | "[" sum ("," sum)* "]" | "{" sum ":" sum ("," sum ":" sum)* "}"

"for", "in", "if", "and" and "or" are words only where an operator would stand, so all stay names.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import Protocol, TypeVar

from ccviz.problems.formulas import limits
from ccviz.problems.formulas.errors import FormulaError, Source, advice
from ccviz.problems.formulas.syntax import (
    FUNCTIONS,
    REDUCTIONS,
    Chain,
    Clause,
    Constraint,
    Declared,
    For,
    If,
    Syntax,
    function_named,
)
from ccviz.problems.formulas.tokens import RELATIONS, Token, depths, tokenize

Item = TypeVar("Item")

NAMES = ("name", "quoted")
INFINITY = ("inf", "infinity", "∞")
MEANS = ("E", "𝔼", "mean", "Mean")
NO_RECOURSE = (
    "Every variable is chosen before the noise is seen: ccviz has no recourse. If one follows from "
    "the others, give it as a definition."
)
_PROBABILITIES = ("p", "pr", "prob", "ℙ")
_CLOSING = {"(": ")", "[": "]", "{": "}", "|": "|"}
_TOO_DEEP = (
    f"this is nested more than {limits.DEPTH} deep, counting brackets, functions, powers and "
    "the factors of a product. Write it more simply."
)


class Names(Protocol):
    def knows(self, name: str) -> bool: ...
    def complaint(self, source: Source, token: Token) -> str: ...


class Parser:
    """With `names`, an unknown one is refused where it stands, before what follows it can
    mislead."""

    def __init__(self, source: Source, names: Names | None = None) -> None:
        self.source, self._names, self._tokens = source, names, tokenize(source)
        self._position = self._nesting = self._labels = 0
        self._depths: dict[Syntax, int] = {}
        self.indices = {
            first.text
            for first, second in pairwise(self._tokens)
            if first.kind in NAMES and (second.text == "in" or second.kind == "∈")
        }

    @property
    def next(self) -> Token:
        return self._tokens[self._position]

    @property
    def previous(self) -> Token:
        return self._tokens[max(0, self._position - 1)]

    def peek(self, ahead: int) -> Token:
        return self._tokens[min(self._position + ahead, len(self._tokens) - 1)]

    def accept(self, *kinds: str) -> Token | None:
        token = self.next
        if token.kind not in kinds:
            return None
        self._position += 1
        return token

    def is_word(self, *words: str) -> bool:
        return self.next.kind == "name" and self.next.text in words

    def accept_word(self, *words: str) -> Token | None:
        return self.accept("name") if self.is_word(*words) else None

    def expect(self, kinds: tuple[str, ...], message: str) -> Token:
        token = self.accept(*kinds)
        if token is None:
            raise self.error(message)
        return token

    def finish(self) -> None:
        if self.next.kind != "end":
            raise self._unexpected()

    def error(self, message: str, token: Token | None = None) -> FormulaError:
        token = token or self.next
        return self.source.error(message, token.start, token.end)

    def infinity(self) -> float | None:
        """Reads ±∞, if that comes next."""
        signed = self.next.kind in ("+", "-")
        if self.peek(signed).text.lower() not in INFINITY:
            return None
        sign = self.accept("+", "-")
        self.accept(*NAMES, "∞")
        return -math.inf if sign and sign.kind == "-" else math.inf

    def close(self, opening: Token) -> None:
        closing = _CLOSING[opening.kind]
        if self.next.kind in ("end", *RELATIONS):
            raise self.error(f"this {opening.text} is never closed. Add a {closing}.", opening)
        if not self.accept(closing):
            raise self._unexpected()

    def expression(self) -> Syntax:
        node = self.span()
        if self.next.kind in RELATIONS and self.source.field.startswith("objective"):
            raise self.error("an objective has no comparison. Give the expression alone.")
        self.finish()
        return node

    def constraint(self, chance: bool) -> Constraint:
        title = self._title()
        chains = [self._chain(chance)]
        while self.accept_word("and", "AND"):
            chains.append(self._chain(chance))
        clauses = self.clauses()
        self.finish()
        return Constraint(self.source, tuple(chains), clauses, title)

    def _title(self) -> str:
        for k, (token, depth) in enumerate(depths(self._tokens)):
            if token.kind in RELATIONS:
                break
            if token.kind == ":" and not depth:
                self._position = k + 1
                return self.source.text[: token.start].strip()
        return ""

    def target(self) -> Declared:
        """A name, with its subscripts if it has any."""
        name = self.expect(NAMES, "a name is missing here.")
        return Declared(self.source, name.text, self._subscripts())

    def clauses(self) -> tuple[Clause, ...]:
        found: list[Clause] = []
        while self.is_word("for", *["if"] * bool(found)):
            if self.accept_word("if"):
                found.append(self._condition())
                continue
            self.accept_word("for")
            if self.next.text == "all" and self.peek(1).text != "in":
                self.accept("name")
            found += self._listed(self._loop)
        return tuple(found)

    def span(self) -> Syntax:
        start, first = self.next.start, self.sum()
        return self._made("range", start, first, self.sum()) if self.accept("..") else first

    def sum(self) -> Syntax:
        start = self.next.start
        terms = [self._product()]
        while sign := self.accept("+", "-"):
            term = self._product()
            terms.append(term if sign.kind == "+" else self._made("neg", sign.start, term))
        return terms[0] if len(terms) == 1 else self._made("add", start, *terms)

    @contextmanager
    def _among_labels(self) -> Iterator[None]:
        """Where an unknown name may be a label."""
        self._labels += 1
        yield
        self._labels -= 1

    def _listed(self, read: Callable[[], Item]) -> list[Item]:
        items = [read()]
        while self.accept(",") and self.next.kind not in ("]", "}"):
            items.append(read())
        return items

    def _loop(self) -> For:
        form = "write a loop as for t in 1..12, or for p in ports."
        index = self.expect(NAMES, form)
        if not (self.accept("∈") or self.accept_word("in")):
            raise self.error(form)
        if self.next.text == "range" and self.peek(1).kind == "(":
            raise self.error("write a range as 1..12, which includes both ends.")
        return For(index.text, self.span())

    def _condition(self) -> If:
        def chain() -> Chain:
            sides, relations = [self.sum()], []
            while token := self.accept(*RELATIONS, "!="):
                relations.append(token.text if token.text in "<>" else token.kind)
                sides.append(self.sum())
            if not relations:
                raise self.error("a condition needs a comparison, as in if i != j.")
            return Chain(tuple(sides), tuple(relations))

        with self._among_labels():
            alternatives = [[chain()]]
            while word := self.accept_word("and", "or"):
                alternatives += [[]] * (word.text == "or")
                alternatives[-1].append(chain())
        return If(tuple(map(tuple, alternatives)))

    def _chain(self, chance: bool) -> Chain:
        sides, relations = [self.sum()], list[str]()
        while token := self.accept(*RELATIONS):
            if chance and token.kind == "=":
                raise self.error(
                    "a chance constraint cannot be an equality, which noise almost never meets. "
                    f"Use <= or >=, or a band such as -1 <= … <= 1. {NO_RECOURSE}",
                    token,
                )
            if relations and token.kind != relations[0]:
                raise self.error(
                    "the comparisons of a chain must all be the same. Write two constraints.", token
                )
            relations.append(token.kind)
            sides.append(self.sum())
        if not self.is_word("and", "AND", "for"):
            self.finish()
        if not relations:
            raise self.error("a constraint needs a comparison. Add one, such as <= 0.")
        return Chain(tuple(sides), tuple(relations))

    def _product(self) -> Syntax:
        start = self.next.start
        node = self._signed()
        while sign := self.accept("*", "/"):
            node = self._made("mul" if sign.kind == "*" else "div", start, node, self._signed())
        return node

    def _signed(self) -> Syntax:
        # Every recursion passes through here, so this one count bounds the stack.
        self._nesting += 1
        if self._nesting > limits.DEPTH:
            raise self.error(_TOO_DEEP)
        sign = self.accept("+", "-", "√")
        node = self._signed() if sign else self._power()
        if sign and sign.kind != "+":
            node = self._made("neg" if sign.kind == "-" else "sqrt", sign.start, node)
        self._nesting -= 1
        return node

    def _power(self) -> Syntax:
        start, base = self.next.start, self._atom()
        if superscript := self.accept("superscript"):
            return self._made("pow", start, base, self._number(superscript))
        return self._made("pow", start, base, self._signed()) if self.accept("^") else base

    def _atom(self) -> Syntax:
        if token := self.accept("number"):
            return self._number(token)
        if token := self.accept("label"):
            return self._made("label", token.start, name=token.text)
        if token := self.accept("(", "|"):
            inner = self.sum()
            self.close(token)
            return inner if token.kind == "(" else self._made("abs", token.start, inner)
        if token := self.accept("[", "{"):
            return self._data(token)
        token = self.expect(NAMES, "a number, a name or a bracket is missing here.")
        known = token.text in self.indices or (self._names and self._names.knows(token.text))
        if (
            token.kind == "name"
            and token.text in MEANS
            and self.next.kind in ("(", *"[" * (not known or self._is_scalar(token)))
        ):
            return self._mean(token)
        if token.kind == "name" and self.next.kind == "(":
            if function := function_named(token.text):
                return self._call(function, token)
            if not known or token.text == "P":
                raise self._unknown_function(token)
        if self._names and not (known or self._labels or self.next.kind == "["):
            raise self.error(self._names.complaint(self.source, token), token)
        subscripts = self._subscripts()
        return self._made(
            "index" if subscripts else "name", token.start, *subscripts, name=token.text
        )

    def _is_scalar(self, token: Token) -> bool:
        return self._names is None or not self._names.knows(f"{token.text}[]")

    def _subscripts(self) -> tuple[Syntax, ...]:
        """x[i][j] is x[i, j]."""
        found: list[Syntax] = []
        while opening := self.accept("["):
            with self._among_labels():
                found += self._listed(self.span)
            self.close(opening)
        return tuple(found)

    def _data(self, opening: Token) -> Syntax:
        def pair() -> tuple[Syntax, Syntax]:
            key = self.sum()
            self.expect(
                (":",), 'write a dict as {"east": 2, "west": 5}. Group with round brackets.'
            )
            return key, self.sum()

        with self._among_labels():
            if opening.kind == "[":
                items = self._listed(self.sum)
            else:
                items = [part for each in self._listed(pair) for part in each]
        self.close(opening)
        return self._made("list" if opening.kind == "[" else "dict", opening.start, *items)

    def _mean(self, name: Token) -> Syntax:
        opening, inner = self.expect(("(", "["), "a ( is missing here."), self.sum()
        if self.next.kind == "," or self.is_word("for"):
            raise self.error(f"{name.text}(…) is the expected value of one expression.")
        self.close(opening)
        return self._made("mean", name.start, inner, name=name.text)

    def _number(self, token: Token) -> Syntax:
        if not math.isfinite(value := float(token.text)):
            raise self.error("this number is too large. Keep it below 1e308.", token)
        return Syntax("number", self.source, token.start, token.end, value=value)

    def _call(self, function: str, name: Token) -> Syntax:
        opening, arguments = self.expect(("(",), "a ( is missing here."), self._listed(self.sum)
        clauses = self.clauses() if function in REDUCTIONS and len(arguments) == 1 else ()
        self.close(opening)
        node = self._made(function, name.start, *arguments)
        if function not in REDUCTIONS and len(arguments) > 1:
            raise node.error(f"{name.text} takes one argument, got {len(arguments)}.")
        self._depths[whole := replace(node, clauses=clauses)] = self._depths[node]
        return whole

    def _made(self, op: str, start: int, *args: Syntax, name: str = "") -> Syntax:
        node = Syntax(op, self.source, start, self.previous.end, args, name)
        self._depths[node] = 1 + max((self._depths.get(arg, 1) for arg in args), default=0)
        if self._depths[node] > limits.DEPTH:
            raise node.error(_TOO_DEEP)
        return node

    def _unknown_function(self, token: Token) -> FormulaError:
        if token.text.lower() in _PROBABILITIES and self.source.field.startswith("objective"):
            return self.error(
                "a probability cannot be the objective. Put its event in chance, optimise what "
                "it trades against, and read the trade-off from the frontier over α: on the "
                "Compare page, or with compare(frontier=…).",
                token,
            )
        if token.text.lower() in _PROBABILITIES:
            return self.error(
                "a probability is a whole chance constraint, as in P(x >= w) >= 0.95.", token
            )
        if token.text.lower() in ("pow", "power"):
            return self.error("write a power as x^2.", token)
        hint = advice(token.text, dict.fromkeys([*FUNCTIONS, *REDUCTIONS]))
        return self.error(f"unknown function {token.text}. {hint}", token)

    def _unexpected(self) -> FormulaError:
        """The error for a token that cannot follow a complete expression."""
        token, previous = self.next, self.previous
        left, right = (self.source.text[t.start : t.end] for t in (previous, token))
        words = {
            "and": "“and” stands between whole comparisons, as in x >= a and y >= b.",
            "or": "for either of two, compare their maximum, as in max(x, y) >= w.",
            "for": "“for” ends a whole line, or stands inside sum, prod, min, max or norm.",
            "in": "“in” follows a “for”, as in sum(x[i] for i in 1..12).",
            "if": "“if” follows a “for”, and picks among its indices.",
        }
        if token.kind == "name" and token.text.lower() in words:
            return self.error(words[token.text.lower()])
        if token.kind in (*NAMES, "number", "(", "√", "|"):
            return self.error(f"an operator is missing. Did you mean {left}*{right}?")
        messages = {
            ")": "this ) closes nothing. Remove it, or add a ( before it.",
            ",": "a comma only separates a function's arguments. Write numbers as 1234.5, and "
            "one constraint a line.",
            "[": "square brackets hold the indices of a name. Group with ( ).",
            "^": "a power of a power needs brackets, as in (x²)^3.",
            "!=": "a constraint compares with <=, >= or =.",
            ":": "list values and their probabilities as discrete([1, 2], [0.7, 0.3]).",
        }
        return self.error(messages.get(token.kind, f"{right} is not expected here. Remove it."))
