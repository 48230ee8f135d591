"""What people write around a formula: comments, "max z =", "s.t." and "P(…) >= 0.9"."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ccviz.problems.formulas.errors import FormulaError, Source
from ccviz.problems.formulas.expansion import constant
from ccviz.problems.formulas.parser import Parser
from ccviz.problems.formulas.tokens import RELATIONS, Token, depths, tokenize

_BEFORE_COMMENT = re.compile("""((?:[^`"'“#/]|/(?!/)|`[^`]*+`|"[^"]*+"|'[^']*+'|“[^”]*+”)*+)[#/]""")
_SUBJECT_TO = re.compile(r"(?:s\.t\.|subject to\b):?\s*", re.IGNORECASE)
_GOAL = re.compile(r"(m(?:ax|in))(imi[sz]e)?(?:\s*:|\s|(?<=e)(?=\())\s*(.*)", re.IGNORECASE)
_REDUCTION = re.compile(r"\((?:\s*\w+\s*\)|.*(?:,|\bfor\b))")  # as in max (x, y)
_TITLE = re.compile(r"([^\W\d][\w ]*?)\s*(?:\([\w, ]*\))?\s*(?::=?|=(?![=<>]))\s*(.+)")
_PROBABILITY = re.compile(r"((?:[^:<>=]*:)?\s*)(?:P|Pr|Prob|ℙ)\s*(?=[(\[{])", re.IGNORECASE)
_ALPHA = {">=": r"1\s*[-−]\s*(alpha|α)", "<=": r"alpha|α"}


def without_comment(line: str) -> str:
    match = _BEFORE_COMMENT.match(line)
    return match[1] if match else line


def bare(line: str) -> str:
    line = without_comment(line).strip()
    return line[match.end() :] if (match := _SUBJECT_TO.match(line)) else line


def goal_in(objective: str, declarations: Iterable[str]) -> tuple[str | None, str]:
    """The sense that the objective begins with, if any, and its formula alone. A word that the
    `declarations` use is the model's own."""
    own, sense = set(re.findall(r"\w+", " ".join(declarations))), None
    goal = _GOAL.fullmatch(objective)
    if goal and (goal[2] or not (goal[1] in own or _REDUCTION.match(goal[3]))):
        sense, objective = f"{goal[1].lower()}imize", goal[3]
    if (title := _TITLE.fullmatch(objective)) and title[1] not in own:
        objective = title[2]
    return sense, objective


def objective_for(sense: str, objective: str, declarations: Iterable[str]) -> str:
    written, formula = goal_in(objective, declarations)
    if written in (None, sense):
        return formula
    if re.match(r"m(ax|in)\s+\(", objective):  # the function, of one argument
        return objective
    raise FormulaError(f"objective: it says {written}, but is given as {sense}. Keep one.")


class Event(NamedTuple):
    """A chance constraint that was written as a probability."""

    text: str
    risk: float | None  # None for α
    together: bool | None  # whether its "for" is inside the brackets; None if it has none


def _risk(line: Source, relation: Token, level: str) -> float | None:
    if re.fullmatch(_ALPHA[relation.kind], level):
        return None
    value = constant(Parser(Source(f"{line.field}, probability", level)).expression())
    if not 0 < value < 1:
        raise line.error("a probability must lie between 0 and 1, as 0.95 or 95% do.", relation.end)
    return float(f"{1 - value:.12g}") if relation.kind == ">=" else value


def event_in(line: Source) -> Event | None:
    if not (head := _PROBABILITY.match(line.text)):
        return None
    text, nested = line.text, [(t, d) for t, d in depths(tokenize(line)) if t.start >= head.end()]
    end = next((k for k, (_, depth) in enumerate(nested) if k and not depth), len(nested) - 1)
    inside, (closing, *after) = (
        [t for t, d in nested[1:end] if d == 1],
        [t for t, _ in nested[end:]],
    )
    signs = [token for token in inside if token.kind in RELATIONS]
    if not signs or not after:
        return None
    if after[0].kind not in _ALPHA:
        raise line.error("compare the probability with a level, as in P(…) >= 0.95.", closing.end)
    inner, outer = ([t.start for t in group if t.text == "for"] for group in (inside, after))
    edits = {
        t.start: (t.end, " and")
        for t in inside
        if t.kind == "," and t.start < [*inner, len(text)][0]
    }
    if after[0].kind == "<=":
        if len(signs) > 1 or inner:
            raise line.error("say what must hold, as in P(a <= b and c <= d) >= 0.95.")
        edits[signs[0].start] = signs[0].end, {"<=": ">=", ">=": "<=", "=": "="}[signs[0].kind]
    event = text[: closing.start]
    for start, (stop, new) in sorted(edits.items(), reverse=True):
        event = event[:start] + new + event[stop:]
    if inner and outer:
        raise line.error("put the “for” inside the brackets or after the level, and not both.")
    clauses = [*outer, len(text)][0]
    return Event(
        f"{head[1]}{event[head.end() + 1 :].strip()} {text[clauses:]}".strip(),
        _risk(line, after[0], text[after[0].end : clauses].strip()),
        bool(inner) if inner or outer else None,
    )


def held_together(events: Sequence[Event | None], joint: bool) -> bool:
    """Each probability is a chance constraint of its own, whatever `joint` says."""
    written = [each for each in events if each]
    if not written or (len(events) == 1 and written[0].together is None):
        return joint
    if len(events) == 1:
        return bool(written[0].together)
    if any(each.together for each in written):
        raise FormulaError(
            "chance: a “for” inside P(…) cannot stand beside other lines. Put it after the level, "
            "for a risk at each index, or join the lines with “and” before the “for”."
        )
    if joint and len(written) < len(events):
        raise FormulaError("chance: some lines are probabilities. Write P(…) in all, or in none.")
    return False
