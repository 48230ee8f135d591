"""The Panel component. It carries messages between a tree and the browser, and nothing else."""

from typing import Any, ClassVar

import param
from panel.custom import JSComponent

from ccviz.app.view import assets


class Screen(JSComponent):
    served = param.Boolean(doc="False in a notebook.")

    _esm = assets.module("screen.js", "render")
    _stylesheets: ClassVar[list[Any]] = [assets.styles()]

    def __init__(self, **params: Any) -> None:
        super().__init__(margin=0, sizing_mode="stretch_width", **params)

    def send(self, message: bytes) -> None:
        self._send_msg(message)

    def _process_bokeh_event(self, doc: Any, event: Any) -> None:
        """Without the upkeep of Panel's busy indicator, a twentieth of a slider move's cost."""
        self._process_event(event)
