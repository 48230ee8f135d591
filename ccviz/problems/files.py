"""The manual's import path for previews of scenario files. The reader is `ccviz.scenarios`."""

from ccviz.scenarios import (
    MAX_BYTES,
    Question,
    Reading,
    ScenarioFileWarning,
    inspect_scenarios,
    read_scenarios,
)

__all__ = [
    "MAX_BYTES",
    "Question",
    "Reading",
    "ScenarioFileWarning",
    "inspect_scenarios",
    "read_scenarios",
]
