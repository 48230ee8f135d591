"""Problems typed as formulas. The text is parsed against an allow-list and never executed."""

from ccviz.problems.formulas.errors import FormulaError
from ccviz.problems.formulas.model import Model

__all__ = ["FormulaError", "Model"]
