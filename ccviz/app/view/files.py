"""Files from the browser, and what it keeps for its visitor. See static/files.js."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import param

from ccviz.app.view.controls import Control
from ccviz.app.view.nodes import Node, Props

MAX_BYTES = 100 * 2**20  # as much as the reader takes, which is too slow to load here


@dataclass(frozen=True)
class File:
    id: str  # under which the browser keeps it
    name: str
    content: bytes = field(repr=False)


class _Pieces:
    def __init__(self) -> None:
        self._arrived: dict[str, bytearray] = {}

    def add(self, message: Any) -> File | None:
        """The file, once it is whole."""
        match message:
            case {
                "id": str(key),
                "name": str(name),
                "at": at,
                "piece": bytes() | memoryview() as piece,
            }:
                if at == 0:  # the one before may still be coming
                    self._arrived = {**dict([*self._arrived.items()][-1:]), key: bytearray()}
                arrived = self._arrived.get(key)
                if arrived is not None and at == len(arrived) and at + len(piece) <= MAX_BYTES:
                    arrived += piece
                    if len(arrived) == message.get("size"):
                        return File(key, name, bytes(self._arrived.pop(key)))
        return None


class Drop(Control):
    """Calls `on_file` with each file that has arrived whole, or with None for "Remove"."""

    kind, sent = "drop", ("label", "most", "filename")

    filename = param.String()
    most = MAX_BYTES

    def __init__(self, on_file: Callable[[File | None], None], **params: Any) -> None:
        super().__init__(**params)
        self._on_file, self._pieces = on_file, _Pieces()

    def receive(self, value: Any) -> None:
        if value is None or (value := self._pieces.add(value)):
            self._on_file(value)


class Memory(Node):
    """Values by name, and files by their ids. What the browser has sent may be anything."""

    kind, sent = "memory", ("wanted", "forgotten")

    wanted = param.List([], item_type=str)
    forgotten = param.Integer(0, doc="Counts the requests to delete the files.")
    failed = param.Boolean(False, doc="The browser keeps nothing.")
    written = param.Dict({})

    def __init__(self) -> None:
        super().__init__()
        self.found: dict[str, Any] = {}  # when the page was loaded
        self._pieces = _Pieces()
        self._waiting: dict[str, list[Callable[[File | None], None]]] = {}

    def get(self, name: str) -> Any:
        return self.written.get(name, self.found.get(name))

    def keep(self, name: str, value: object) -> None:
        """None removes it."""
        self.written = self.written | {name: value}

    def fetch(self, key: str, then: Callable[[File | None], None]) -> None:
        self._waiting.setdefault(key, []).append(then)
        self.wanted = list(self._waiting)

    def props(self) -> Props:
        return super().props() | {f"kept {name}": value for name, value in self.written.items()}

    def receive(self, value: Any) -> None:
        match value:
            case "failed":
                self.failed = True
            case {"missing": str(key)}:
                self._answer(key, None)
            case _ if file := self._pieces.add(value):
                self._answer(file.id, file)

    def _answer(self, key: str, file: File | None) -> None:
        waiting = self._waiting.pop(key, [])
        self.wanted = list(self._waiting)
        for then in waiting:
            then(file)
