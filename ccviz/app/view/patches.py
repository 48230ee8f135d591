"""What changed in a tree since the browser last heard, as one binary message."""

import json
import struct
from dataclasses import dataclass
from typing import Literal
from weakref import WeakValueDictionary

from ccviz.app.view.nodes import Node, Props

Snapshot = dict[int, Props]  # by node, children before their parents

_ALIGNMENT = 8
_UNSENT = object()


@dataclass(frozen=True)
class Numbers:
    """Becomes a typed array in the browser. Unlike NumPy's, it compares as a whole."""

    kind: Literal["Float64", "Uint8"]
    content: bytes


def pack(message: object) -> bytes:
    """The length of the JSON, the JSON, and then each distinct array once."""
    arrays, places = bytearray(), dict[bytes, int]()

    def place(value: object) -> object:
        if not isinstance(value, Numbers):
            return value.item()  # type: ignore[attr-defined]  # a NumPy scalar
        if value.content not in places:
            places[value.content] = len(arrays)
            arrays.extend(value.content + bytes(-len(value.content) % _ALIGNMENT))
        return {"$array": [value.kind, places[value.content], len(value.content)]}

    text = json.dumps(message, default=place, allow_nan=False, separators=(",", ":")).encode()
    text += b" " * (-len(text) % _ALIGNMENT)
    return struct.pack("<Q", len(text)) + text + arrays


def snapshot(root: Node, nodes: dict[int, Node], served: bool = True) -> Snapshot:
    """The visible nodes' props. The nodes themselves are added to `nodes`."""
    found: Snapshot = {}

    def visit(node: Node) -> int:
        shown = [each for each in node.inside if each.visible and (served or not each.needs_server)]
        children = [visit(each) for each in shown]
        if node.described is None or node.described["children"] != children:
            node.described = node.props() | {"kind": node.kind, "children": children}
        found[node.id] = node.described
        nodes[node.id] = node
        return node.id

    visit(root)
    return found


class TreeDiffer:
    """The browser's copy of a tree, as the server knows it."""

    def __init__(self) -> None:
        self._sent: Snapshot = {}
        # Also those out of view: an upload may outlast its page.
        self._nodes: WeakValueDictionary[int, Node] = WeakValueDictionary()
        self._heard: dict[int, int] = {}  # by node, the number of the newest message about it
        self._seen = self._acknowledged = 0
        self._fresh = True
        self.files: list[tuple[str, Numbers]] = []  # for the browser to save

    def start_over(self) -> None:
        self._sent, self._heard, self._fresh = {}, {}, True
        self._seen = self._acknowledged = 0

    def receive(self, number: int, target: int, value: object) -> Node | None:
        self._seen = max(self._seen, number)
        # On a server with threads, one message can overtake another.
        node = self._nodes.get(target)
        if node is not None and node.visible and number > self._heard.get(target, 0):
            self._heard[target] = number
            # Sent back even if it stays, in case the node has refused the new value.
            if "value" in self._sent.get(target, ()):
                self._sent[target] = self._sent[target] | {"value": _UNSENT}
            node.receive(value)
        return node

    def patch(self, root: Node) -> bytes | None:
        nodes: dict[int, Node] = {}
        now, changed = snapshot(root, nodes), []
        for key, props in now.items():
            if (old := self._sent.get(key)) is None:
                self._nodes[key], old = nodes[key], {}
            if old is not props and old != props:
                news = {name: new for name, new in props.items() if old.get(name, _UNSENT) != new}
                changed.append([key, news])
        if not (changed or self.files or self._seen > self._acknowledged):
            return None
        gone = [key for key in self._sent if key not in now]
        message = {"root": root.id, "changed": changed, "gone": gone, "seen": self._seen}
        packed = pack(message | {"fresh": self._fresh, "files": self.files})
        self._sent, self._acknowledged, self._fresh, self.files = now, self._seen, False, []
        return packed
