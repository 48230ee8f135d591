"""Why a tape has no finite value or derivative, in words that name the sub-expression."""

from dataclasses import replace

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import listed
from ccviz.graph.nodes import ON_X, ancestors
from ccviz.graph.operations import broken_rule
from ccviz.graph.tape import Tape

_LONGEST_QUOTE = 120
_SINGULAR_AT = {"sqrt": 0.0, "pow": 0.0, "asin": 1.0, "acos": 1.0}  # the size of the first argument


def why_not_finite(tape: Tape, x: Array, xi: Array, order: int = 0) -> str:
    """For the value (order 0), the gradient or the Hessian, over the few scenarios xi."""
    values = replace(tape, outputs=tuple(range(len(tape.nodes)))).values(x, xi)
    if not (finite := np.isfinite(values)).all():
        row = int(finite.all(axis=1).argmin())
        k = int(finite[row].argmin())
        node = tape.nodes[k]
        rule = broken_rule(node.op, values[row, list(node.args)].tolist())
        complaint = f"is undefined: {rule}" if node.args else "must be a finite number"
        return _sentence(tape, k, values[row], complaint)
    what = "second derivative" if order == 2 else "derivative"
    for k, node in enumerate(tape.nodes):
        if node.op in _SINGULAR_AT and tape.depends[k] & ON_X:
            singular = np.abs(values[:, node.args[0]]) == _SINGULAR_AT[node.op]
            for row in np.flatnonzero(singular).tolist():
                part, one = Tape.of(tape, [k]), xi[row : row + 1]
                found = (
                    part.hessian(x, one, np.ones((1, 1))) if order == 2 else part.jacobian(x, one)
                )
                if not np.isfinite(found).all():
                    return _sentence(tape, k, values[row], f"has no finite {what}")
    largest = tape.outputs[int(np.abs(values[0, tape.output_array]).argmax())]
    return _sentence(tape, largest, values[0], f"has a {what} that overflows")


def _sentence(tape: Tape, k: int, values: Array, complaint: str) -> str:
    leaves = [each for each in ancestors(tape.nodes, [k]) if not tape.nodes[each].args]
    shown = [each for each in (*tape.nodes[k].args, *leaves) if not tape.nodes[each].is_constant]
    found = {_quote(tape.texts[each]): values[each] for each in shown}
    where = listed((f"{text} = {value:.6g}" for text, value in found.items()), most=8)
    return (
        f"{_quote(tape.texts[k])} {complaint}. Here {where}. Keep clear of such values with the "
        "bounds or the distributions, or change the formula."
    )


def _quote(text: str) -> str:
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…"
