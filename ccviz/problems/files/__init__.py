"""Scenario files, as people save them, read into tables of floats."""

from ccviz.problems.files.limits import MAX_BYTES
from ccviz.problems.files.reader import inspect_scenarios, read_scenarios
from ccviz.problems.files.report import Question, Reading, ScenarioFileWarning

__all__ = [
    "MAX_BYTES",
    "Question",
    "Reading",
    "ScenarioFileWarning",
    "inspect_scenarios",
    "read_scenarios",
]
