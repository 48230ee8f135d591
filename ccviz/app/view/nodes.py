"""The nodes that only show something. `static/tree.js` has a builder for each `kind`."""

from collections.abc import Sequence
from itertools import count
from typing import Any, ClassVar

import param

Props = dict[str, Any]

_ids = count(1)


class Node(param.Parameterized):
    kind: ClassVar[str]
    sent: ClassVar[tuple[str, ...]] = ()  # the attributes that the browser gets as they are
    needs_server: ClassVar[bool] = False  # if so, saved pages leave it out
    described: Props | None  # as `snapshot` last found it, until any attribute is set

    visible = param.Boolean(True)
    stale = param.Boolean(False, doc="Dims it.")
    look = param.String("", doc="Classes of static/*.css.")

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        self.id = next(_ids)

    def __setattr__(self, name: str, value: object) -> None:
        if isinstance(value, bool | str) and getattr(self, name, None) is value:
            return  # pages set much that stays as it is, and param is slow to find that out
        self.__dict__["described"] = None
        super().__setattr__(name, value)

    @property
    def inside(self) -> Sequence["Node"]:
        return ()

    def props(self) -> Props:
        """Plain values and `Numbers`, none of which is changed in place later."""
        return {name: getattr(self, name) for name in ("stale", "look", *self.sent)}

    def receive(self, value: Any) -> None:
        """What the browser sends for this node. It may be anything."""


class Box(Node):
    kind, sent = "box", ("variables",)

    children: Sequence[Node] = param.Parameter(())  # type: ignore[assignment]
    variables = param.Dict({}, doc="CSS variables, without their dashes.")

    @property
    def inside(self) -> Sequence[Node]:
        return self.children


class Text(Node):
    kind, sent = "text", ("html",)

    html = param.String(doc="Whatever comes from a user must pass through `escape` first.")


class Popup(Node):
    """A button that lays its HTML over the page."""

    kind, sent = "popup", ("label", "html", "opened")

    label = param.String()
    html = param.String()
    opened = param.Integer(0, doc="Raising it opens it.")
