"""Runs a tape. Each node has a row of `work`, and each operation is one loop along such rows, so
the cost of choosing it is shared by many scenarios.

A value that is not finite stays so in all that is computed from it: where an operation could hide
it, as min or 1/… can, 0 · argument is added. So the outputs alone show what is undefined.
"""

import numpy as np

from ccviz._support.checks import Array
from ccviz.graph import elementary
from ccviz.graph import operations as ops
from ccviz.quantile.compiling import exact, kernel

# (code, numbers, terms, weights, ends). A row of `code` is (operation, a, b, depends on x). a and b
# are nodes, but for a leaf a is its column, and a sum has terms[a:b]. `ends` are those of the
# variables, of the other nodes without ξ, and of the random leaves; the rest follows.
Arrays = tuple[Array, Array, Array, Array, Array]


@exact()
def _from_library(op: int, a: float) -> float:
    if op == ops.SIN:
        return np.sin(a)
    if op == ops.COS:
        return np.cos(a)
    if op == ops.TAN:
        return np.tan(a)
    if op == ops.ASIN:
        return np.arcsin(a)
    if op == ops.ACOS:
        return np.arccos(a)
    if op == ops.ATAN:
        return np.arctan(a)
    if op == ops.SINH:
        return np.sinh(a)
    if op == ops.COSH:
        return np.cosh(a)
    if op == ops.TANH:
        return np.tanh(a)
    return np.log2(a) if op == ops.LOG2 else np.log10(a)


@exact()
def run(tape: Arrays, first: int, end: int, work: Array, n: int) -> None:
    """Computes the nodes from `first` to `end`, in the first n lanes."""
    code, numbers, terms, weights, _ = tape
    for k in range(first, end):
        op, a, b = code[k, 0], code[k, 1], code[k, 2]
        if op == ops.SUM:
            offset = numbers[k]
            if b - a < 2:
                u, wu = (terms[a], weights[a]) if b > a else (k, 0.0)
                for i in range(n):
                    work[k, i] = wu * work[u, i] + offset if b > a else offset
                continue
            u, v, wu, wv = terms[a], terms[a + 1], weights[a], weights[a + 1]
            for i in range(n):
                work[k, i] = wu * work[u, i] + wv * work[v, i] + offset
            for t in range(a + 2, b):
                u, wu = terms[t], weights[t]
                for i in range(n):
                    work[k, i] += wu * work[u, i]
        elif op in (ops.MUL, ops.SQUARE):
            for i in range(n):
                work[k, i] = work[a, i] * work[b, i]
        elif op == ops.DIV:
            for i in range(n):
                work[k, i] = work[a, i] / work[b, i] + 0.0 * work[b, i]
        elif op in (ops.MIN, ops.MAX):
            for i in range(n):
                x, y = work[a, i], work[b, i]
                work[k, i] = (x if (x > y) == (op == ops.MAX) else y) + (0.0 * x + 0.0 * y)
        elif op == ops.ABS:
            for i in range(n):
                work[k, i] = abs(work[a, i])
        elif op == ops.SQRT:
            for i in range(n):
                work[k, i] = np.sqrt(work[a, i])
        elif op in (ops.EXP, ops.LOG, ops.POW):  # a^b is exp(b · log(a))
            for i in range(0 if op == ops.EXP else n):
                work[k, i] = elementary.log(work[a, i]) * (work[b, i] if op == ops.POW else 1.0)
            exponent = a if op == ops.EXP else k
            for i in range(0 if op == ops.LOG else n):
                work[k, i] = elementary.exp(work[exponent, i])
            for i in range(n if op == ops.POW else 0):
                x, y = work[a, i], work[b, i]
                if x <= 0.0 or y == np.floor(y):  # there is no logarithm, or 2^10 must be exact
                    work[k, i] = x**y + (0.0 * x + 0.0 * y)
        elif op > ops.RANDOM:
            for i in range(n):
                work[k, i] = _from_library(op, work[a, i]) + 0.0 * work[a, i]


@kernel
def values_kernel(
    tape: Arrays, outputs: Array, points: Array, xi: Array, work: Array, out: Array
) -> None:
    """Fills out (P, N, m), for points (P, 1, n) or (P, N, n) and xi (N, s). A point that serves
    every row is worked on once. `work` is left with all nodes' values in the last block of rows."""
    code, ends = tape[0], tape[4]
    rows, lanes, lone = out.shape[1], work.shape[1], points.shape[1] == 1
    for p in range(len(points)):
        for start in range(0, rows, lanes):
            n = min(lanes, rows - start)
            if start == 0 or not lone:
                for k in range(ends[0]):
                    column = code[k, 1]
                    for i in range(1 if lone else n):
                        work[k, i] = points[p, np.uint64(start + i), column]
                run(tape, ends[0], ends[1], work, 1 if lone else n)
                for k in range(ends[1] if lone else 0):
                    value = work[k, 0]
                    for i in range(n):
                        work[k, i] = value
            for k in range(ends[1], ends[2]):
                column = code[k, 1]
                for i in range(n):
                    work[k, i] = xi[np.uint64(start + i), column]
            run(tape, ends[2], len(code), work, n)
            for j in range(len(outputs)):
                k = outputs[j]
                for i in range(n):
                    out[p, np.uint64(start + i), j] = work[k, i]
