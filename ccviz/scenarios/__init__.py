"""Scenario files, as people save them, read into tables of floats."""

from ccviz.scenarios.limits import MAX_BYTES
from ccviz.scenarios.reader import inspect_scenarios, read_scenarios
from ccviz.scenarios.report import Question, Reading, ScenarioFileWarning

__all__ = [
    "MAX_BYTES",
    "Question",
    "Reading",
    "ScenarioFileWarning",
    "inspect_scenarios",
    "read_scenarios",
]
