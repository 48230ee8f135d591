"""Play, pause and step through a sequence that may still be growing."""

from collections.abc import Callable

from ccviz.app import parts
from ccviz.app.session import Session
from ccviz.app.view.controls import Button, Slider

_SECONDS_A_STEP = 0.35
_MOST_STEPS = 30  # a longer sequence is played in strides


class Playback:
    def __init__(
        self, session: Session, on_change: Callable[[], None], visible: Callable[[], bool]
    ) -> None:
        self._session, self._on_change, self._visible = session, on_change, visible
        self._index = self._length = 0
        self._playing = self._ticking = self._syncing = False
        self._at_end = True  # stays on the last item when the sequence is replaced
        self._toggle = Button("Play", self._toggled, look="primary")
        self._slider = Slider(label="Iteration", whole=True, least=0)
        self._slider.on_change(self._slid)
        self.view = parts.grid(
            self._toggle,
            Button("Back", lambda: self._go_to(self._index - 1)),
            Button("Step", lambda: self._go_to(self._index + 1)),
            self._slider,
            columns="auto auto auto minmax(0, 1fr)",
            phone="auto auto auto minmax(0, 1fr)",
            gap="6px",
            look="level",
        )

    def restart(self, play: bool) -> None:
        play = play and self._session.attended
        self._index, self._length, self._playing, self._at_end = 0, 0, play, not play

    def follow(self, length: int, complete: bool) -> int:
        """Takes note of the sequence as it stands, and returns the index to show."""
        self._length, last = length, max(length - 1, 0)
        self._index = last if self._at_end else min(self._index, last)
        if complete and self._index == last:
            self._playing, self._at_end = False, True
        self._syncing = True
        self._slider.param.update(end=max(last, 1), most=last, value=self._index)
        self._syncing = False
        self._toggle.label = "Pause" if self._playing else "Play"
        if self._playing and not self._ticking and self._index < last:
            self._ticking = True
            self._session.later(_SECONDS_A_STEP, self._tick, lambda: True)
        return self._index

    def _tick(self) -> None:
        self._ticking = False
        if self._playing and self._visible() and self._length:
            self._index += 1 + self._length // _MOST_STEPS
            self._on_change()

    def _toggled(self) -> None:
        if self._at_end:
            self._index, self._at_end = 0, False
        self._playing = not self._playing
        self._on_change()

    def _slid(self) -> None:
        if not self._syncing:
            self._go_to(int(self._slider.value))

    def _go_to(self, index: int) -> None:
        self._index, self._playing, self._at_end = max(index, 0), False, False
        self._on_change()
