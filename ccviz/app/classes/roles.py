"""How one visitor's state is tied to a class, as its leader or as a student."""

import time
from collections.abc import Callable
from typing import Any

from ccviz.analysis.cache import key_of
from ccviz.app.classes.registry import Classroom, Student
from ccviz.app.session import Session
from ccviz.app.state import LINKED, SETTINGS, Classmate, PreparedProblem, State
from ccviz.problems.sources import Table, WeightedTable

_NOT_FOLLOWED = ("seed", "present", "guided", "embed", "hidden")
_FOLLOWED = [name for name in LINKED if name not in _NOT_FOLLOWED]
_OWN = [name for name in SETTINGS if name not in ("subject", "seed")]
# Seconds between changes that go out during a drag, so that each can be drawn before the next.
_PAUSE, _PAUSE_A_STUDENT = 0.1, 0.008
_GATHERING, _POINTING = 0.1, 4.0  # seconds


class Role:
    """`on_change` is called when there is something new to show about the class."""

    def __init__(
        self, classroom: Classroom, state: State, session: Session, on_change: Callable[[], None]
    ) -> None:
        self.classroom, self.state, self.session = classroom, state, session
        self._on_change, self._undo = on_change, list[Callable[[], None]]()
        session.on_close.append(self.detach)

    def _watch(self, action: Callable[[list[str]], None], names: list[str]) -> None:
        watcher = self.state.param.watch(lambda *events: action([e.name for e in events]), names)
        self._undo.append(lambda: self.state.param.unwatch(watcher))

    def _listen(self, listeners: list[Callable[[], None]], action: Callable[[], None]) -> None:
        listeners.append(action)
        self._undo.append(lambda: listeners.remove(action))

    @property
    def attached(self) -> bool:
        return bool(self._undo)

    def detach(self) -> None:
        while self._undo:
            self._undo.pop()()


class Leader(Role):
    def begin(self, drawing: Callable[[], bool]) -> None:
        """`drawing` tells whether the projector is still busy with the students' last moves."""
        self._drawing, self._gathering, self._waiting, self._quiet_until = (
            drawing,
            False,
            False,
            0.0,
        )
        self.session.leads = True
        self._undo.append(lambda: setattr(self.session, "leads", False))
        self._watch(
            lambda names: self._publish_soon(), [*_FOLLOWED, "subject", "hidden", "seed", "round"]
        )
        self._listen(self.classroom.on_students, self._gather_soon)
        self._publish_soon()
        self._gather_soon()

    def _publish_soon(self) -> None:
        if self._waiting or self.state.subject is None:
            return
        self._waiting = True
        if (wait := self._quiet_until - time.monotonic()) > 0:
            self.session.later(wait, self._publish, lambda: True)
        else:
            self.session.after_batch(self._publish)

    def _publish(self) -> None:
        self._waiting, state, classroom = False, self.state, self.classroom
        if not self.attached:
            return
        self._quiet_until = time.monotonic() + _PAUSE + _PAUSE_A_STUDENT * len(classroom.on_lead)
        on_a_table = isinstance(state.problem.source, Table | WeightedTable)
        classroom.private = on_a_table or state.page == "problem"
        if not classroom.private:
            values = {name: getattr(state, name) for name in _FOLLOWED} | {"class_seed": state.seed}
            classroom.shown = PreparedProblem(state.subject, state.frame, values, [], None)
            classroom.request = state.prediction_request
        if state.hidden and not classroom.hidden:
            for student in classroom.students:
                student.prediction = None
        classroom.hidden, classroom.round = state.hidden, None if on_a_table else state.round
        classroom.tell_students()
        self._gather_soon()

    def _gather_soon(self) -> None:
        if not self._gathering:
            self._gathering = True
            self.session.later(_GATHERING, self._gather, lambda: True)

    def _gather(self) -> None:
        self._gathering = False
        if not self.attached:
            return
        if self.state.subject is None or self._drawing():
            self._gather_soon()
        else:
            key, private, now = self.state.problem.key, self.classroom.private, time.monotonic()
            self.state.classmates = tuple(
                Classmate(
                    each.mark, each.seed, each.own[1] if each.own else {}, each.pointed_until > now
                )
                for each in self.classroom.students
                if not private and (each.own is None or each.own[0] == key)
            )
            if any(each.pointed_out for each in self.state.classmates):
                self._gather_soon()
        self._on_change()


class Follower(Role):
    def begin(self, student: Student) -> None:
        self.student, self._following_now, self._told = student, False, False
        self._round: object = None  # the last whose results were opened for them
        student.screens += 1
        self._undo.append(self._go)
        self._watch(self._moved, [*_FOLLOWED, "subject", "hidden", "seed"])
        self._listen(self.classroom.on_lead, self._hear)
        self.follow()
        self._opening = self.state.subject is None  # their own link, for want of the leader's
        self.classroom.tell_leader()

    def _go(self) -> None:
        self.student.screens, self.session.pause = self.student.screens - 1, 0.0
        self.classroom.tell_leader()

    def _hear(self) -> None:
        if not self._told:
            self._told = True
            self.session.soon(self.follow)

    def follow(self) -> None:
        """The truth is hidden and revealed even for a student who has gone their own way."""
        self._told, state, classroom = False, self.state, self.classroom
        if not self.attached:
            return
        self.session.pause = _PAUSE_A_STUDENT * len(classroom.on_lead)
        values: dict[str, Any] = {"seed": self.student.seed, "mark": self.student.mark}
        values |= {"hidden": classroom.hidden}
        if classroom.round is not self._round:
            self._round = values["round"] = classroom.round
        if self.student.own is None and (shown := classroom.shown):
            same = state.subject is not None and state.problem.key == shown.subject.problem.key
            values |= shown.values | {"guided": False}
            if not same:
                values |= shown.entering(state.own)
            if classroom.hidden:  # ε is then the student's to choose
                chosen = classroom.locked_in(self.student)
                values["eps"] = (
                    chosen
                    if chosen is not None and not same
                    else state.eps
                    if same
                    else values["eps"]
                )
        self._following_now = True
        try:
            state.param.update(
                {n: new for n, new in values.items() if new is not getattr(state, n)}
            )
        finally:
            self._following_now = False
        self.session.answer_with_picture()
        self._on_change()

    def _moved(self, names: list[str]) -> None:
        state, classroom = self.state, self.classroom
        if self._following_now or state.subject is None:
            return
        opened, self._opening = self._opening, False
        if opened or (state.hidden, state.seed) != (classroom.hidden, self.student.seed):
            self._hear()
            state.hidden = classroom.hidden  # which a link, or Back, may have changed
        if self.student.own or not (
            opened or set(names) <= {"hidden", "seed", *["eps"] * classroom.hidden}
        ):
            self.student.own = state.problem.key, {name: getattr(state, name) for name in _OWN}
            classroom.tell_leader()
        self._on_change()

    def come_back(self) -> None:
        self.student.own, self._round = None, None
        self.follow()
        self.classroom.tell_leader()

    @property
    def can_predict(self) -> bool:
        """Only with the class's own problem, N and α on the screen."""
        state, wanted = self.state, self.classroom.request
        if not (self.classroom.hidden and wanted and state.subject) or self.classroom.private:
            return False
        return key_of((state.studied, state.n, state.alpha)) == key_of(
            (wanted.problem, wanted.n, wanted.alpha)
        )

    def lock_in(self) -> None:
        if self.can_predict and self.classroom.locked_in(self.student) is None:
            self.student.prediction = key_of(self.classroom.request), self.state.eps
            self.classroom.tell_leader()
        self._on_change()

    def point_out(self) -> None:
        self.student.pointed_until = time.monotonic() + _POINTING
        self.classroom.tell_leader()
