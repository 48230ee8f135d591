"""The nodes that a visitor works. Each checks what the browser sends before it takes it."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, Self

import param

from ccviz.app.view.nodes import Node, Props
from ccviz.plots.glossary import CONTROLS

MOST_CHARACTERS = 100_000


class Control(Node):
    needs_server = True

    label = param.String()
    tip = param.String(doc="What it means, if the glossary does not have its label.")
    value: Any = param.Parameter()

    def props(self) -> Props:
        return super().props() | {"tip": self.tip or CONTROLS.get(self.label, "")}

    def on_change(self, action: Callable[[], object]) -> Self:
        self.param.watch(lambda event: action(), "value")
        return self

    def tied_to(self, owner: param.Parameterized, name: str) -> Self:
        self.value = getattr(owner, name)
        owner.param.watch(lambda event: setattr(self, "value", event.new), name)
        return self.on_change(lambda: setattr(owner, name, self.value))


class Button(Control):
    kind, sent = "button", ("label", "disabled")

    disabled = param.Boolean(False)

    def __init__(self, label: str, action: Callable[[], object], **params: Any) -> None:
        super().__init__(label=label, **params)
        self._action = action

    def receive(self, value: Any) -> None:
        if not self.disabled:
            self._action()


class Checkbox(Control):
    kind, sent = "checkbox", ("label", "value")

    value = param.Boolean(False)

    def receive(self, value: Any) -> None:
        self.value = bool(value)


class Toggle(Checkbox):
    kind = "toggle"


class Select(Control):
    kind = "select"

    options = param.Dict({}, doc="Label -> value.")

    def __init__(self, **params: Any) -> None:
        super().__init__(**{"value": next(iter(params.get("options", {}).values()), None)} | params)

    def props(self) -> Props:
        chosen = next((label for label, each in self.options.items() if each == self.value), "")
        return super().props() | {"label": self.label, "options": [*self.options], "value": chosen}

    def receive(self, value: Any) -> None:
        if isinstance(value, str) and value in self.options:
            self.value = self.options[value]


class Tabs(Select):
    kind = "tabs"


class Ticks(Control):
    """Any number of the options."""

    kind, sent = "ticks", ("label", "options", "value")

    options = param.List([], item_type=str)
    value = param.List([], item_type=str)

    def receive(self, value: Any) -> None:
        if isinstance(value, list):
            self.value = [each for each in self.options if each in value]


class Entry(Control):
    kind, sent = "entry", ("label", "value", "rows", "most", "faulty")

    value = param.String("")
    rows = param.Integer(0, doc="The fewest rows of a field that grows, or 0 for a single line.")
    faulty = param.Boolean(False)
    most = MOST_CHARACTERS

    def receive(self, value: Any) -> None:
        if isinstance(value, str):
            self.value = value[: self.most]


class Number(Control):
    kind = "number"
    sent: ClassVar[tuple[str, ...]] = ("label", "value", "least", "most", "whole")

    value = param.Number(0.0)
    least = param.Number(-1e15)
    most = param.Number(1e15)
    whole = param.Boolean(False)

    def receive(self, value: Any) -> None:
        if isinstance(value, int | float) and math.isfinite(value):
            value = min(max(value, self.least), self.most)
            self.value = round(value) if self.whole else float(value)


class Slider(Number):
    """Typed values may go past its ends, as far as `least` and `most`."""

    kind, sent = "slider", (*Number.sent, "start", "end", "log", "zero", "marks", "stops", "sweeps")

    start = param.Number(0.0)
    end = param.Number(1.0)
    log = param.Boolean(False)
    zero = param.Boolean(False, doc="The left end of the log scale means 0.")
    marks = param.Dict(None, doc="Words -> value. Unless it is None, a line is kept free for them.")
    sweeps = param.Boolean(False, doc="It has a button that plays it from end to end.")
    stops = param.List([], doc="If there are any, it takes no other values.")


class Clicker(Node):
    """While it is on the page, a presenter's keys call `on_turn` with 1 or −1."""

    kind, needs_server = "clicker", True

    def __init__(self, on_turn: Callable[[int], None]) -> None:
        super().__init__()
        self._on_turn = on_turn

    def receive(self, value: Any) -> None:
        if value in (1, -1):
            self._on_turn(int(value))


class Address(Control):
    """The "Copy link" button, which keeps `value` in the address bar.

    After Back or Forward that is empty, until `on_return` has caught up and sets it again.
    """

    kind, sent = "address", ("value", "opened")

    opened = param.Integer(0, doc="Counts the problems opened. Back returns to the one before.")

    def __init__(self, on_return: Callable[[str], None], **params: Any) -> None:
        super().__init__(value="", label="Copy link", **params)
        self._on_return = on_return

    def receive(self, value: Any) -> None:
        if isinstance(value, str):
            self.value = ""
            self._on_return(value)
