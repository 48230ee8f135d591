"""Errors that callers tell apart from other bad input."""


class NotFiniteError(ValueError):
    """A problem's function is undefined at a point: it gave NaN or infinity, or left its domain."""
