"""Tokens to trees, by recursive descent.

event   = chain ("and" chain)*
chain   = sum (relation sum)+
sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-" | "√") signed | power
power   = atom [superscript | "^" signed]
atom    = number | name | function "(" sum ("," sum)* ")" | "(" sum ")" | "|" sum "|"
        | ("E" | "mean") "(" sum ")"
"""

import math

from ccviz.graph.operations import broken_rule
from ccviz.problems.formulas import limits
from ccviz.problems.formulas.errors import FormulaError, Source, advice
from ccviz.problems.formulas.scope import FUNCTIONS, Scope, function_named
from ccviz.problems.formulas.tokens import RELATIONS, Token, tokenize
from ccviz.problems.formulas.tree import Chain, Node, apply, mean, number

NAMES = ("name", "quoted")
INFINITY = ("inf", "infinity", "∞")
MEANS = ("E", "𝔼", "mean", "Mean")
_PROBABILITIES = ("p", "pr", "prob", "ℙ")
_TOO_DEEP = (
    f"this is nested more than {limits.DEPTH} deep, counting brackets, functions, powers and "
    "the factors of a product. Write it more simply."
)
_NO_MEAN = (
    "an expected value belongs in the objective or in subject_to. Here, write the number, or use a "
    "new variable and set it equal to E(…) in subject_to."
)


def parse_expression(source: Source, scope: Scope) -> Node:
    """One expression, with nothing random outside a mean."""
    parser = Parser(source, scope)
    node = parser.sum()
    if parser.next.kind in RELATIONS:
        raise parser.error("an objective has no comparison. Give the expression alone.")
    parser.finish()
    return node


def is_and(token: Token) -> bool:
    return token.kind == "name" and token.text in ("and", "AND")


def parse_chains(source: Source, scope: Scope, *, chance: bool = False) -> list[Chain]:
    """Those that "and" joins."""
    parser = Parser(source, scope, allow_random=chance, allow_mean=not chance)
    chains = [_chain(parser, chance)]
    while is_and(parser.next):
        parser.accept("name")
        chains.append(_chain(parser, chance))
    return chains


def _chain(parser: "Parser", chance: bool) -> Chain:
    sides = [parser.sum()]
    relations: list[str] = []
    while token := parser.accept(*RELATIONS):
        if chance and token.kind == "=":
            raise parser.error(
                "a chance constraint cannot be an equality, which noise almost never meets. "
                "Use <= or >=, or a band such as -1 <= … <= 1.",
                token,
            )
        if relations and token.kind != relations[0]:
            raise parser.error(
                "the comparisons of a chain must all be the same. Write two constraints.", token
            )
        relations.append(token.kind)
        sides.append(parser.sum())
    if not is_and(parser.next):
        parser.finish()
    if not relations:
        raise parser.error("a constraint needs a comparison. Add one, such as <= 0.")
    return Chain(tuple(sides), tuple(relations))


class Parser:
    def __init__(
        self,
        source: Source,
        scope: Scope | None = None,
        allow_random: bool = False,
        allow_mean: bool = True,
    ) -> None:
        self.source, self._scope, self._allow_random = source, scope or Scope(), allow_random
        self._tokens = tokenize(source)
        self._allow_mean, self._position, self._nesting = allow_mean, 0, 0

    @property
    def next(self) -> Token:
        return self._tokens[self._position]

    def peek(self, ahead: int) -> Token:
        return self._tokens[min(self._position + ahead, len(self._tokens) - 1)]

    def accept(self, *kinds: str) -> Token | None:
        token = self.next
        if token.kind not in kinds:
            return None
        self._position += 1
        return token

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

    def constant(self) -> float:
        """The value of an expression in numbers, for a parser with no names in scope."""
        value = self.sum().constant
        assert value is not None
        return value

    def infinity(self) -> float | None:
        """Reads ±∞, if that comes next."""
        signed = self.next.kind in ("+", "-")
        if self.peek(signed).text.lower() not in INFINITY:
            return None
        sign = self.accept("+", "-")
        self.accept(*NAMES, "∞")
        return -math.inf if sign and sign.kind == "-" else math.inf

    def sum(self) -> Node:
        start = self.next.start
        terms = [self._product()]
        while sign := self.accept("+", "-"):
            term = self._product()
            terms.append(term if sign.kind == "+" else self._apply("neg", sign.start, term))
        return terms[0] if len(terms) == 1 else self._apply("add", start, *terms)

    def close(self, opening: Token) -> None:
        closing = {"(": ")", "[": "]", "|": "|"}[opening.kind]
        if self.next.kind in ("end", *RELATIONS):
            raise self.error(f"this {opening.text} is never closed. Add a {closing}.", opening)
        if not self.accept(closing):
            raise self._unexpected()

    def _product(self) -> Node:
        start = self.next.start
        node = self._signed()
        while sign := self.accept("*", "/"):
            factor = self._signed()
            if sign.kind == "/" and factor.constant == 0:
                raise self._error_since(sign.start, "this divides by zero.")
            node = self._apply("mul" if sign.kind == "*" else "div", start, node, factor)
        return node

    def _signed(self) -> Node:
        # Every recursion passes through here, so this one count bounds the stack.
        self._nesting += 1
        if self._nesting > limits.DEPTH:
            raise self.error(_TOO_DEEP)
        sign = self.accept("+", "-", "√")
        node = self._signed() if sign else self._power()
        if sign and sign.kind != "+":
            node = self._apply("neg" if sign.kind == "-" else "sqrt", sign.start, node)
        self._nesting -= 1
        return node

    def _power(self) -> Node:
        start = self.next.start
        base = self._atom()
        exponent_start = self.next.start
        if superscript := self.accept("superscript"):
            exponent = self._number(superscript)
        elif self.accept("^"):
            exponent_start = self.next.start
            exponent = self._signed()
        else:
            return base
        if exponent.constant is not None and abs(exponent.constant) > limits.EXPONENT:
            raise self._error_since(
                exponent_start,
                f"the exponent is {exponent.constant:g}. Keep it within ±{limits.EXPONENT}.",
            )
        return self._apply("pow", start, base, exponent)

    def _atom(self) -> Node:
        if token := self.accept("number"):
            return self._number(token)
        if token := self.accept("(", "|"):
            inner = self.sum()
            self.close(token)
            return inner if token.kind == "(" else self._apply("abs", token.start, inner)
        if self.next.kind == "[":
            raise self._unexpected()
        token = self.expect(NAMES, "a number, a name or a bracket is missing here.")
        if token.kind == "name" and token.text in MEANS and (opening := self.accept("(", "[")):
            return self._mean(token, opening)
        if token.kind == "name" and self.next.kind == "(":
            if function := function_named(token.text):
                return self._call(function, token)
            if self._scope.find(token.text) is None or token.text == "P":
                raise self._unknown_function(token)
        node = self._scope.resolve(self.source, token)
        if node.has_random and not self._allow_random:
            raise self.error(
                f"{node.text} is random. Take its expected value with E(…), or move this to "
                "chance. For a quantile as the objective, optimise a new variable t and bound the "
                "expression by t in chance.",
                token,
            )
        if node.has_mean and not self._allow_mean:
            raise self.error(_NO_MEAN, token)
        return node

    def _mean(self, name: Token, opening: Token) -> Node:
        if not self._allow_mean:
            raise self.error(_NO_MEAN, name)
        outside, self._allow_random = self._allow_random, True
        inner = self.sum()
        if self.next.kind == ",":
            raise self.error(f"{name.text}(…) is the expected value of one expression.")
        self.close(opening)
        self._allow_random = outside
        return mean(inner, self.source.text[name.start : self._previous.end])

    def _number(self, token: Token) -> Node:
        value = float(token.text)
        if not math.isfinite(value):
            raise self.error("this number is too large. Keep it below 1e308.", token)
        return number(value, token.text)

    def _call(self, function: str, name: Token) -> Node:
        opening = self.expect(("(",), "a ( is missing here.")
        arguments = [self.sum()]
        while self.accept(","):
            arguments.append(self.sum())
        self.close(opening)
        takes_several = function in ("min", "max")
        if takes_several != (len(arguments) > 1):
            wanted = "two or more arguments" if takes_several else "one argument"
            raise self._error_since(
                name.start, f"{name.text} takes {wanted}, got {len(arguments)}."
            )
        return self._apply(function, name.start, *arguments)

    def _apply(self, op: str, start: int, *args: Node) -> Node:
        node = apply(op, *args, text=self.source.text[start : self._previous.end])
        if node.depth > limits.DEPTH:
            raise self._error_since(start, _TOO_DEEP)
        if node.constant is not None and not math.isfinite(node.constant):
            rule = broken_rule(op, [arg.constant or 0.0 for arg in args])
            raise self._error_since(start, f"this has no value: {rule}.")
        return node

    @property
    def _previous(self) -> Token:
        return self._tokens[max(0, self._position - 1)]

    def _error_since(self, start: int, message: str) -> FormulaError:
        return self.source.error(message, start, self._previous.end)

    def _unknown_function(self, token: Token) -> FormulaError:
        if token.text.lower() in _PROBABILITIES and self.source.field.startswith("objective"):
            return self.error(
                "a probability cannot be the objective. Put its event in chance, optimise what "
                "it trades against, and read the trade-off from the frontier over α: on the "
                "Compare page, or with compare(frontier=…).",
                token,
            )
        if token.text.lower() in _PROBABILITIES:
            return self.error("give only what is inside the probability; α is set later.", token)
        if token.text.lower() in ("pow", "power"):
            return self.error("write a power as x^2.", token)
        return self.error(f"unknown function {token.text}. {advice(token.text, FUNCTIONS)}", token)

    def _unexpected(self) -> FormulaError:
        """The error for a token that cannot follow a complete expression."""
        token, previous = self.next, self._previous
        left, right = (self.source.text[t.start : t.end] for t in (previous, token))
        if is_and(token):
            return self.error("“and” stands between whole comparisons, as in x >= a and y >= b.")
        if token.kind == "name" and token.text == "or":
            return self.error("for either of two, compare their maximum, as in max(x, y) >= w.")
        if token.kind in (*NAMES, "number", "(", "√", "|"):
            return self.error(f"an operator is missing. Did you mean {left}*{right}?")
        messages = {
            ")": "this ) closes nothing. Remove it, or add a ( before it.",
            ",": "a comma only separates a function's arguments. Write numbers as 1234.5, and "
            "one constraint a line.",
            "[": "square brackets have no meaning here. Group with ( ), and name variables x1, x2.",
            "^": "a power of a power needs brackets, as in (x²)^3.",
        }
        return self.error(messages.get(token.kind, f"{right} is not expected here. Remove it."))
