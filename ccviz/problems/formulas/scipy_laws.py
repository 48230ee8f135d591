"""A frozen SciPy distribution as the text that a model holds."""

from typing import Any

import numpy as np
from scipy import stats

from ccviz.problems.formulas.data import data_text
from ccviz.problems.formulas.errors import FormulaError, brief
from ccviz.problems.formulas.families import family_named

_OURS = {"norm": "normal", "binom": "binomial", "bernoulli": "bernoulli", "poisson": "poisson"}


def distribution_text(field: str, law: Any) -> str:
    """Its parameters may be arrays, with an entry for each member."""
    if type(law).__name__ == "multivariate_normal_frozen":
        return f"mvnormal({data_text(field, law.mean)}, {data_text(field, law.cov)})"
    family = law.dist if hasattr(law, "dist") else law
    if hasattr(family, "xk") and not (getattr(law, "args", ()) or getattr(law, "kwds", ())):
        return f"discrete({data_text(field, family.xk)}, {data_text(field, family.pk)})"
    scipys = vars(stats).get(getattr(family, "name", ""))
    if family is law or scipys.__class__ != family.__class__:
        raise FormulaError(
            f"{field}: must be text, or one of scipy.stats's distributions with its parameters, "
            f"such as norm(5, 2), got {brief(law)}. For any other, give Problem a sampler."
        )
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, law.args, strict=False)) | law.kwds
    values = [given[name] for name in names[: len(names) - isinstance(family, stats.rv_discrete)]]
    name = f"scipy_{family.name}"
    if family.name == "norm" or (family.name in _OURS and not np.any(given["loc"])):
        name, values = _OURS[family.name], values[: None if family.name == "norm" else -1]
    try:
        family_named(name)
    except KeyError:
        raise FormulaError(
            f"{field}: SciPy has no quick way to draw from {family.name}. Give Problem a sampler."
        ) from None
    texts = (
        str(v) if np.ndim(v) == 0 and np.isinf(v) else data_text(field, np.asarray(v))
        for v in values
    )
    return f"{name}({', '.join(texts)})"
