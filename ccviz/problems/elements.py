"""Names of things that belong to an indexed family, such as ship[Oslo, east]."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from ccviz._support.checks import Array
from ccviz._support.words import listed

if TYPE_CHECKING:
    import pandas as pd

Label = int | float | str
Key = tuple[Label, ...]


@dataclass(frozen=True)
class Side:
    """How a chance row c ≤ 0 reads as a quantity against a limit: quantity = limit + factor · c."""

    quantity: str
    limit: float
    factor: float  # above 0 for an upper limit


class Element(str):
    """A name that also knows its family and its place there."""

    family: str
    key: Key
    indices: tuple[str, ...]  # the names that run over the key, as far as they are known
    side: Side | None

    def __new__(
        cls, text: str, family: str, key: Key, indices: Sequence[str] = (), side: Side | None = None
    ) -> Self:
        name = super().__new__(cls, text)
        name.family, name.key, name.indices, name.side = family, key, tuple(indices), side
        return name

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Element, (str(self), self.family, self.key, self.indices, self.side)


def key_text(key: Key) -> str:
    return ", ".join(map(str, key))


def element(family: str, key: Key, indices: Sequence[str] = ()) -> str:
    """With no key it is the family's plain name."""
    return Element(f"{family}[{key_text(key)}]", family, key, indices) if key else family


def families(names: Iterable[str]) -> dict[str, dict[int, Element]]:
    """The members of each, by their positions among the names."""
    found: dict[str, dict[int, Element]] = {}
    for position, name in enumerate(names):
        if isinstance(name, Element):
            found.setdefault(name.family, {})[position] = name
    return found


def members_named(names: Sequence[str], family: str) -> dict[int, Element]:
    if family not in (found := families(names)):
        choice = f"Choose from {listed(found)}" if found else "No variable has an index"
        raise ValueError(f"{family!r} is no indexed variable. {choice}.")
    return found[family]


def to_pandas(
    names: Sequence[str], values: Array, family: str | None
) -> "pd.Series | pd.DataFrame":
    import pandas as pd

    if family is None:
        return pd.Series(values, list(map(str, names)), name="value")
    members = members_named(names, family)
    index = pd.MultiIndex.from_tuples([each.key for each in members.values()])
    series = pd.Series(values[list(members)], index, name=family)
    if index.nlevels == 2:
        rows, columns = (index.unique(level) for level in (0, 1))
        return series.unstack().reindex(index=rows, columns=columns)
    return series if index.nlevels > 1 else series.set_axis(index.get_level_values(0))
