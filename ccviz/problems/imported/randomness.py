"""What `random=` says of an imported model's parameters: distributions, or scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.words import counted, listed
from ccviz.problems.program import Metadata
from ccviz.problems.sources import Sampler, Table
from ccviz.problems.tables import table_source


@dataclass(frozen=True)
class RandomParameter:
    name: str
    given: Any  # a frozen distribution, or scenarios along the first axis
    members: Sequence[str]  # names, with the last index fastest
    shape: tuple[int, ...]
    labels: Sequence[object] = ()  # of the members, by which a DataFrame's columns are matched

    @property
    def field(self) -> str:
        return f"random[{self.name!r}]"

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        law, count = self.given, len(self.members)
        if not hasattr(law, "ppf"):  # multivariate, so its draws have a shape of their own
            return np.reshape(law.rvs(size=n, random_state=rng), (n, count))
        own = np.shape(law.support()[0])
        shape = self.shape if own != (count,) else own
        return np.reshape(law.rvs(size=(n, *shape), random_state=rng), (n, count))

    def check_draws(self) -> None:
        try:
            self.draw(np.random.default_rng(0), 2)
        except (ValueError, TypeError) as error:
            raise ValueError(
                f"{self.field} cannot give the {counted(len(self.members), 'value')} of "
                f"{self.name} "
                f"({error}). Give a distribution with its parameters: one for all, or one for each."
            ) from None

    def scenarios(self) -> Array:
        given = self.given
        if self.labels and any(isinstance(each, str) for each in getattr(given, "columns", ())):
            if not (missing := [each for each in self.labels if each not in given.columns]):
                given = given[list(self.labels)]
            elif isinstance(missing[0], str):
                raise ValueError(f"{self.field} has no column {listed(map(str, missing))}.")
        values = checks.finite_array(self.field, given)
        flat = ((len(self.members),), self.shape, *[()] * (len(self.members) == 1))
        if not values.ndim or values.shape[1:] not in flat:
            raise ValueError(
                f"{self.field} has the shape {values.shape}. Give scenarios along the first axis, "
                f"each of the shape {self.shape}, or a frozen SciPy distribution."
            )
        return values.reshape(len(values), -1)


def source_of(
    parameters: Sequence[RandomParameter], split: str
) -> tuple[Sampler | Table, Metadata]:
    drawn = [each for each in parameters if hasattr(each.given, "rvs")]
    if len(drawn) == len(parameters):
        for each in drawn:
            each.check_draws()
        return Sampler(lambda rng, n: np.hstack([each.draw(rng, n) for each in drawn])), Metadata()
    if drawn:
        raise ValueError(
            f"{drawn[0].field} is a distribution, and others are scenarios. Keep one kind: draw "
            "as many from it as there are scenarios."
        )
    import pandas as pd

    blocks = [each.scenarios() for each in parameters]
    if len({len(block) for block in blocks}) > 1:
        counts = (f"{len(b):,} for {each.name}" for each, b in zip(parameters, blocks, strict=True))
        raise ValueError(f"random has unequal numbers of scenarios: {listed(counts)}.")
    indices = [each.given.index for each in parameters if hasattr(each.given, "iloc")]
    if not all(index.equals(indices[0]) for index in indices):
        raise ValueError("random has tables whose rows are labelled differently. Align them first.")
    names = [str(name) for each in parameters for name in each.members]
    return table_source(
        pd.DataFrame(np.hstack(blocks), next(iter(indices), None), names), split, None
    )
