"""Checks on a model's declarations and size, wherever it came from."""

from collections.abc import Sized
from dataclasses import replace

from ccviz._support.messages import advising
from ccviz._support.words import counted
from ccviz.problems.formulas import limits
from ccviz.problems.formulas.errors import FormulaError, brief
from ccviz.problems.formulas.model import Indexed, Model
from ccviz.problems.formulas.tokens import is_one_line, spell
from ccviz.problems.sources import SPLITS

SENSES = ("minimize", "maximize")
_MOST_BETA = 8  # beyond it, 1 − risk is 1 in floating point


def checked(model: Model) -> Model:
    _check_size(model)
    for field, value, options in (("sense", model.sense, SENSES), ("split", model.split, SPLITS)):
        if value not in options:
            wanted = " or ".join(map(repr, options))
            raise FormulaError(f"{field}: must be {wanted}, got {brief(value)}.")
    _check_name("name", model.name)
    for field, content, example in (
        ("objective", model.objective, "x1 + x2"),
        ("chance", model.chance, "w*x1 + x2 >= 7"),
        ("variables", model.variables, "x1 from 0 to 10"),
    ):
        if not content:
            raise FormulaError(f"{field}: this is empty. Give one, such as {example}.")
    if model.uses_data and (model.random or model.correlation or model.matrix is not None):
        raise FormulaError(
            "random: distributions or correlations are given as well as data. Keep one source "
            "of scenarios."
        )
    if not model.uses_data and not model.random:
        raise FormulaError(
            "random: nothing is random. Give a distribution, such as normal(0, 1), or data."
        )
    if model.weights is not None:
        _check_name("weights", model.weights)
        if not model.uses_data:
            raise FormulaError(
                "weights: this names a column of data, and there is no data. For a few values with "
                "probabilities of their own, write discrete([1, 2, 5], [0.5, 0.3, 0.2])."
            )
    _check_declarations(model)
    _check_scale(model)
    _check_risks(model)
    _check_correlation(model)
    return model if model.uses_data else replace(model, split="random")


def check_count(field: str, entries: Sized, most: int) -> None:
    if len(entries) > most:
        raise FormulaError(
            f"{field}: there are {len(entries):,} entries, and the limit is {most:,}. Use fewer, "
            "or write the problem as Python functions."
        )


def check_length(field: str, length: int, most: int) -> None:
    if length > most:
        raise FormulaError(
            f"{field}: this has {length:,} characters, and the limit is {most:,}. Shorten it, or "
            "write the problem as Python functions."
        )


def _check_size(model: Model) -> None:
    check_count("chance", model.chance, limits.CONSTRAINTS)
    check_count("subject_to", model.subject_to, limits.CONSTRAINTS)
    check_count("define", model.define, limits.DEFINITIONS)
    check_count("variables", model.variables, limits.VARIABLES)
    check_count("random", model.random, limits.RANDOM_NAMES)
    check_count("data columns", model.columns, limits.RANDOM_NAMES)
    check_count("correlation", model.correlation, limits.CORRELATIONS)
    check_length("the whole problem", text_length(model), limits.TOTAL_LENGTH)


def text_length(model: Model) -> int:
    texts = [model.objective, *model.chance, *model.subject_to]
    texts += [part for each in model.variables for part in each if isinstance(part, str)]
    texts += [name + distribution for name, distribution in (*model.random, *model.define)]
    texts += [first + second for first, second, _ in model.correlation]
    return sum(map(len, texts))


def _check_name(field: str, name: object) -> None:
    if not (isinstance(name, str) and 0 < len(name) <= limits.NAME_LENGTH and is_one_line(name)):
        raise FormulaError(
            f"{field}: a name must be one line of 1 to {limits.NAME_LENGTH} characters, "
            f"got {brief(name)}."
        )


def _check_declarations(model: Model) -> None:
    seen: set[str] = set()
    declared = ("variables", model.variables), ("random", model.random), ("define", model.define)
    for field, entries in declared:
        for name, *_ in entries:
            if not isinstance(name, Indexed):
                _check_name(field, name)
            if name in seen:
                raise FormulaError(
                    f"{field}: {spell(name)} is declared twice. Declare each name once, as "
                    "a variable (with both its bounds), a random quantity or a definition."
                )
            seen.add(name)
    for name, low, high in model.variables:
        if isinstance(low, float) and isinstance(high, float) and low > high:
            raise FormulaError(
                f"variables: {spell(name)} runs from {low:g} to {high:g}, which is empty. "
                "Give low ≤ high."
            )
    for column in model.columns:
        _check_name("data columns", column)


def _check_scale(model: Model) -> None:
    if len(model.scale) != len(model.chance):
        raise FormulaError(
            f"scale: it has {counted(len(model.scale), 'value')} for "
            f"{counted(len(model.chance), 'chance constraint')}. "
            "Give one for each, with 1 for no scaling."
        )
    for position, scale in enumerate(model.scale, 1):
        if not scale > 0:
            raise FormulaError(
                f"scale: chance constraint {position} has the scale {scale:g}. Give a number "
                "above 0, such as the constraint's typical spread."
            )


def _check_risks(model: Model) -> None:
    for position, (risk, beta) in enumerate(zip(model.risks, model.beta, strict=True), 1):
        place = f"chance, constraint {position}"
        if beta is not None and not 0 < beta <= _MOST_BETA:
            raise FormulaError(
                f"{place}: the reliability index is {beta:g}. Give a number above 0 and up to "
                f"{_MOST_BETA}, such as 3."
            )
        if risk is not None and not 0 < risk < 1:
            raise FormulaError(
                f"{place}: the risk is {risk:g}. Give a number between 0 and 1, such as 0.001."
            )
        if risk is not None and model.joint and len(model.chance) > 1:
            raise FormulaError(
                advising(
                    f"{place}: it has a risk of its own, but the constraints are to hold "
                    "together, at one risk. Let each hold on its own, and join those that belong "
                    "together with “and”.",
                    "For that, pass joint=False.",
                    "joint",
                )
            )


def _check_correlation(model: Model) -> None:
    seen: set[frozenset[str]] = set()
    for first, second, value in model.correlation:
        place, pair = f"correlation: corr({spell(first)}, {spell(second)})", {first, second}
        if len(pair) == 1:
            raise FormulaError(f"{place} is always 1. Name two different quantities.")
        if pair in seen:
            raise FormulaError(f"{place} is given twice. Keep one.")
        if not -1 <= value <= 1:
            raise FormulaError(f"{place} is {value:g}. Give a number from -1 to 1.")
        seen.add(frozenset(pair))
