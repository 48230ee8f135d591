"""The two ways a page computes: quick work that follows the sliders, and background jobs."""

from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import CancelledError
from functools import partial
from typing import Any, Generic, TypeVar

from ccviz._support.failures import explain
from ccviz.analysis.cache import key_of
from ccviz.app import parts
from ccviz.app.session import Session
from ccviz.app.view.controls import Button
from ccviz.jobs.executor import VisitorExecutor
from ccviz.jobs.job import Incomplete, Listener, shared_jobs
from ccviz.jobs.latest import Latest, Stages
from ccviz.jobs.pool import shared_pool
from ccviz.jobs.turns import turns

_NOTICEABLE = 0.25  # seconds after which a picture that has not caught up is dimmed
_SETTLE = 0.1  # seconds that a job waits, in case a slider is still moving


Result = TypeVar("Result")
Steps = Callable[[VisitorExecutor], Iterator[tuple[Result, float]]]  # with the share done


class Live(Generic[Result]):
    """Latest value wins. `on_change` is called when `result`, `error`, `stale` or `slow` change."""

    def __init__(self, session: Session, on_change: Callable[[], None]) -> None:
        self._session, self._on_change = session, on_change
        self._latest: Latest[Result] = Latest(
            lambda *message: session.soon(partial(self._receive, *message)), lambda: session.leads
        )
        self._shown = self._finished = 0
        self.result: Result | None = None
        self.error = ""
        self.stale = False  # the result is for earlier settings, and has been for a while
        self.slow = False  # a better picture is still to come
        session.on_close.append(self._latest.close)

    def request(self, stages: Stages[Result]) -> None:
        self._latest.request(stages)
        self._session.pictures_asked += 1
        ticket, shown = self._latest.ticket, self._shown

        def flag() -> None:
            self.stale, self.slow = self._shown == shown and self.result is not None, True
            self._on_change()

        def behind() -> bool:
            refining = self._finished < ticket == self._latest.ticket and not turns.crowded
            return refining or self._shown == shown

        self._session.later(_NOTICEABLE + self._session.pause, flag, behind)

    @property
    def current(self) -> bool:
        """Whether the result, or the error, answers the newest request."""
        return self._shown == self._latest.ticket

    @property
    def busy(self) -> bool:
        return self._finished < self._latest.ticket

    def stop(self) -> None:
        self._latest.request(lambda: iter(()))

    def _receive(self, ticket: int, message: Result | Exception | None) -> None:
        before = (self.error, self.stale, self.slow)
        self._shown, self.stale = ticket, False
        if message is None or isinstance(message, Exception):
            self._finished, self.slow = ticket, False
        if isinstance(message, Exception):
            self.error = explain(message)
        elif message is not None:
            self.result, self.error = message, ""
        if message is not None or before != (self.error, self.stale, self.slow):
            self._session.after_batch(self._on_change)


class Background(Generic[Result]):
    """One job at a time, shared with all who run the same `activity` under the same key.

    Its result is kept for later visitors only while `public` says so.
    """

    def __init__(
        self,
        session: Session,
        on_change: Callable[[], None],
        activity: str,
        public: Callable[[], bool],
    ) -> None:
        self._session, self._on_change, self._activity = session, on_change, activity
        self._public = public
        self._leave: Callable[[], None] | None = None  # while a job runs
        self._steps: Steps[Result] | None = None
        self._key: Hashable = None
        self._ticket = 0
        self.result: Result | None = None
        self.stale = False  # the result is for earlier settings
        self.done = False
        self.error = ""
        self._status = parts.text()
        self._button = Button("Cancel", self._clicked)
        self.view = parts.row(self._status, self._button)
        self.view.visible = False
        session.on_close.append(self._abort)

    @property
    def current(self) -> Result | None:
        return None if self.stale else self.result

    @property
    def running(self) -> bool:
        return self._leave is not None

    def run(self, key: Hashable, steps: Steps[Result]) -> None:
        """Supersedes the running job, unless `key` shows that it is the same one."""
        if key != self._key:
            self._key, self._steps = key, steps
            self._start(_SETTLE + self._session.pause if self._session.attended else 0.0)

    def stop(self) -> None:
        """For a page that is left: unfinished work begins again on return."""
        if self.running:
            self._abort()
            self._key = None

    def dismiss(self) -> None:
        """For a part of a page that is put away."""
        self.stop()
        self.error, self.view.visible = "", False
        self._key = self._key if self.done else None

    def _abort(self) -> None:
        self._ticket += 1  # whatever the old job still sends is ignored
        if self._leave:
            self._leave()
        self._leave = None

    def _start(self, delay: float) -> None:
        assert self._steps
        self._abort()
        self.stale, self.done, self.error = self.result is not None, False, ""
        ticket = self._ticket

        def post(handle: Callable[[Any], None], message: object) -> None:
            self._session.soon(partial(self._receive, ticket, partial(handle, message)))

        self._leave = shared_jobs.join(
            (self._activity, key_of(self._key)),
            self._steps,
            VisitorExecutor(shared_pool(), id(self._session), self._session.leads),
            Listener(
                partial(post, self._stepped), partial(post, self._ended), self._session.abandoned
            ),
            self._public(),
            delay,
        )
        self._report(0.0)

    def _report(self, share: float) -> None:
        self._status.html = parts.progress(self._activity, share)
        self._button.label, self.view.visible = "Cancel", True

    def _halt(self, words: str) -> None:
        self._abort()
        self._status.html = parts.div("note", words)
        self._button.label, self.view.visible = "Run again", bool(words)

    def _clicked(self) -> None:
        if self.running:
            self._halt("Cancelled.")
        else:
            self._start(0.0)
        self._on_change()

    def _receive(self, ticket: int, handle: Callable[[], None]) -> None:
        if ticket == self._ticket:
            handle()
            self._session.after_batch(self._on_change)

    def _stepped(self, step: tuple[Result, float]) -> None:
        (self.result, share), self.stale = step, False
        self._report(share)

    def _ended(self, failure: BaseException | None) -> None:
        self.done = failure is None or isinstance(failure, Incomplete)
        if failure is None:
            self._halt("")
        elif isinstance(failure, Incomplete | CancelledError):
            self._halt("Some of it failed." if self.done else "Cancelled.")
        else:
            self.error = explain(failure)
            self._halt("Failed.")
