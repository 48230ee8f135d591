"""Readable summaries of results, as text and for notebooks."""

import html

import numpy as np


def _text(value: object) -> str:
    if isinstance(value, np.ndarray):
        return np.array2string(
            value, precision=4, threshold=30, separator=", ", suppress_small=True
        )
    return f"{value:.6g}" if isinstance(value, float) else str(value)


class Summary:
    def _facts(self) -> dict[str, object]:
        raise NotImplementedError

    def __repr__(self) -> str:
        lines = (f"  {name}: {_text(value)}" for name, value in self._facts().items())
        return "\n".join([type(self).__name__, *lines])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(name)}</th>"
            f'<td style="text-align:left">{html.escape(_text(value))}</td></tr>'
            for name, value in self._facts().items()
        )
        return f"<table><caption><b>{type(self).__name__}</b></caption>{rows}</table>"
