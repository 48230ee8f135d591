"""Other people's data files, which are not part of the project. docs/benchmarks.md lists them."""

import os
from pathlib import Path

FOLDER = Path(os.environ.get("CCVIZ_DATA") or Path(__file__).resolve().parents[2] / "shared/data")
ADVICE = "Name the folder of the public data files in CCVIZ_DATA."
