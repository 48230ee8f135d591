"""Errors that callers tell apart from other bad input."""

from ccviz._support.checks import Array


class NotFiniteError(ValueError):
    """A problem's function is undefined at a point: it gave NaN or infinity, or left its domain."""

    _scenarios: Array | None = None  # a mask of some that are at fault; None if x alone is

    def blaming(self, scenarios: Array) -> "NotFiniteError":
        self._scenarios = scenarios if scenarios.ndim else None
        return self

    def culprits(self, size: int) -> Array | None:
        """The mask, if it is one over these `size` scenarios."""
        found = self._scenarios
        return found if found is not None and len(found) == size else None


def undefined_note(undefined: int, size: int, kind: str) -> str:
    if not undefined:
        return ""
    return (
        f"The constraint is undefined in {undefined:,} of {size:,} {kind} scenarios, counted as "
        "violated."
    )
