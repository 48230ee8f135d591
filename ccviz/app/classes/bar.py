"""The row under the header: the lesson's steps, hiding the truth, and a class to lead or join."""

from collections.abc import Callable
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from ccviz._support.words import counted, number
from ccviz.analysis.advice.predictions import Prediction, Round, iter_expectation
from ccviz.app import parts, room
from ccviz.app.classes.registry import Classroom, registry
from ccviz.app.classes.results import EXPECTING
from ccviz.app.classes.roles import Follower, Leader
from ccviz.app.runners import Background
from ccviz.app.session import Session
from ccviz.app.state import State
from ccviz.app.steps import STEPS
from ccviz.app.subjects import Subject
from ccviz.app.view.controls import Button, Clicker, Entry, Toggle
from ccviz.app.view.nodes import Popup
from ccviz.problems.sources import Table, WeightedTable

_ONLY_HERE = (
    "Only this machine can open this address. For a room, start the server with "
    "<code>ccviz serve --room</code>, or open it by an address that the students can reach."
)


class ClassBar:
    """`addresses` are those at which a room reaches the server, if it knows them."""

    def __init__(
        self,
        state: State,
        session: Session,
        addresses: tuple[str, ...],
        go_to_step: Callable[[int], None],
        drawing: Callable[[], bool],
    ) -> None:
        self._state, self._session, self._addresses, self._drawing = (
            state,
            session,
            addresses,
            drawing,
        )
        self._role: Leader | Follower | None = None
        self._last_round: Round | None = None
        self._ahead: Background = Background(session, lambda: None, EXPECTING, lambda: True)
        self.opener = Toggle(label="Class").on_change(self.draw)
        self.invitation = parts.text(look="invitation")  # for the sidebar
        self._go_to_step = go_to_step
        self.clicker = Clicker(self._turn)
        self._place, self._status, self._complaint = (
            parts.text(),
            parts.text(look="status"),
            parts.text(),
        )
        self._code, self._join = Entry(label="Code"), Popup(label="Invite")
        actions: dict[str, Callable[[], object]] = {
            "Start the lesson": partial(go_to_step, 1),
            "◀ Previous": partial(self._turn, -1),
            "Next ▶": partial(self._turn, 1),
            "Hide the truth": partial(setattr, state, "hidden", True),
            "Reveal": self._reveal,
            "Results": lambda: setattr(state, "round", self._last_round),
            "Start a class": self._start,
            "Join a class": lambda: self.enter(self._code.value),
            "End the class": self._end,
            "Follow again": lambda: self._as_student(Follower.come_back),
            "Lock in": lambda: self._as_student(Follower.lock_in),
            "Point me out": lambda: self._as_student(Follower.point_out),
            "Leave": self._leave,
        }
        self._buttons = button = {label: Button(label, action) for label, action in actions.items()}
        for label in ("Reveal", "Follow again", "Lock in"):
            button[label].look = "primary"
        self._everyone = Toggle(label="Everyone").tied_to(state, "everyone")
        self._ending = False  # the button has been pressed once
        self.view = parts.row(
            button["Start the lesson"], button["◀ Previous"], self._place, button["Next ▶"],
            button["Hide the truth"], button["Reveal"], button["Results"], self._status,
            button["Follow again"], button["Lock in"], button["Point me out"], button["Leave"],
            button["Start a class"], self._code, button["Join a class"], self._complaint,
            self._everyone, self._join, button["End the class"],
            look="class-bar",
        )  # fmt: skip
        names = ["lesson", "hidden", "present", "round", "subject", "n", "alpha", "seed", "page"]
        state.param.watch(lambda *events: self.draw(), names)
        state.param.watch(lambda event: self._name_the_choice(), "eps")

    @property
    def shared_problem(self) -> Subject | None:
        shown = self._role.classroom.shown if self._role else None
        return shown.subject if shown else None

    def _turn(self, way: int) -> None:
        if self._state.hidden and way > 0:
            self._reveal()
        else:
            self._go_to_step(min(max(self._state.lesson + way, 1), len(STEPS)))

    def _remembered(self, name: str, code: str) -> object:
        kept = self._session.memory.get(name)
        return kept.get("secret") if isinstance(kept, dict) and kept.get("code") == code else None

    def enter(self, code: str, lead: bool = False) -> None:
        """Whoever asks to lead, and has not the secret, is a student."""
        try:
            classroom = registry.find(code)
            if lead and classroom.is_led_with(self._remembered("lead", classroom.code)):
                return self._lead(classroom)
            student = classroom.admit(self._remembered("join", classroom.code))
        except ValueError as error:
            return self._complain(error)
        self._session.memory.keep("join", {"code": classroom.code, "secret": student.secret})
        self._role = follower = Follower(classroom, self._state, self._session, self.draw)
        self._state.membership = {"class": classroom.code}
        follower.begin(student)

    def _complain(self, error: ValueError) -> None:
        self._complaint.html, self.opener.value = parts.div("hint", str(error)), True

    def _start(self) -> None:
        try:
            classroom = registry.start()
        except ValueError as error:
            return self._complain(error)
        self._session.memory.keep("lead", {"code": classroom.code, "secret": classroom.secret})
        self._lead(classroom)
        self._join.opened += 1

    def _lead(self, classroom: Classroom) -> None:
        self._role = leader = Leader(classroom, self._state, self._session, self.draw)
        self._state.membership, self._last_round = (
            {"class": classroom.code, "lead": "1"},
            classroom.results,
        )
        own = self._session.address
        is_local = urlsplit(own).hostname in ("localhost", "127.0.0.1", "::1")
        places = self._addresses if is_local and self._addresses else (own, *self._addresses)
        links = tuple(dict.fromkeys(f"{each}?class={classroom.code}" for each in places))
        warning = parts.div("notice", _ONLY_HERE * (is_local and not self._addresses))
        self._join.html = (
            f'<h2 class="class-code">{classroom.code}</h2>{warning}{room.invitation(links)}'
        )
        self.invitation.html = room.corner(links)
        leader.begin(self._drawing)
        self.draw()

    def _end(self) -> None:
        """At the second press, since it cannot be undone."""
        self._ending = not self._ending
        if self._role and not self._ending:
            registry.end(self._role.classroom)
        self._session.later(5, self._keep_going, lambda: self._ending)
        self.draw()

    def _keep_going(self) -> None:
        self._ending = False
        self.draw()

    def _leave(self, notice: str = "") -> None:
        role, self._role = self._role, None
        if role is None:
            return
        role.detach()
        values: dict[str, Any] = {
            "membership": {},
            "classmates": (),
            "notices": [notice] * bool(notice),
        }
        if isinstance(role, Follower):
            role.classroom.dismiss(role.student)
            values |= {"mark": 0, "class_seed": None, "hidden": False}
        self._session.memory.keep("join" if isinstance(role, Follower) else "lead", None)
        self._complaint.html, self.invitation.html = "", ""
        self._state.param.update(values)
        self.draw()

    def _as_student(self, action: Callable[[Follower], None]) -> None:
        if isinstance(self._role, Follower):
            action(self._role)

    def _reveal(self) -> None:
        state, role = self._state, self._role
        if isinstance(role, Follower) or state.subject is None:
            return
        played = Round(state.prediction_request, (Prediction(0, state.seed, state.eps),))
        if role and role.classroom.request:
            played = role.classroom.results = Round(
                role.classroom.request, role.classroom.predictions
            )
        self._last_round = played if played.predictions else None
        state.param.update(hidden=False, round=self._last_round)

    def _name_the_choice(self) -> None:
        choice = f"ε = {number(self._state.eps, 4)}"
        self._buttons["Lock in"].label = f"Lock in {choice}"
        self._buttons["Reveal"].label = "Reveal" if self._role else f"Lock in {choice}, and reveal"

    def _of_class(self, classroom: Classroom) -> str:
        students = classroom.students
        words = f"<b>{classroom.code}</b>: {counted(len(students), 'student')}"
        if away := sum(not each.screens for each in students):
            words += f", {away} away"
        if self._state.hidden:
            words += f", <b>{len(classroom.predictions)} locked in</b>"
        return words + ". This stays on your screen." * classroom.private

    def _of_student(self, role: Follower) -> str:
        words, chosen = (
            f'You are <b class="mark">{role.student.mark}</b>',
            role.classroom.locked_in(role.student),
        )
        if chosen is not None and role.classroom.hidden:
            return f"{words}, at ε = {number(chosen, 4)}"
        return words + " The leader's screen is not shared just now." * role.classroom.private

    def _work_ahead(self) -> None:
        """While people choose, so that the reveal is quick."""
        state = self._state
        if (
            state.hidden
            and not state.mark
            and not isinstance(state.problem.source, Table | WeightedTable)
        ):
            self._ahead.run(request := state.prediction_request, partial(iter_expectation, request))
        elif state.round is None:
            self._ahead.stop()

    def draw(self) -> None:
        state, role = self._state, self._role
        if role and role.classroom.ended:
            return self._leave("The class has ended." * isinstance(role, Follower))
        student = role if isinstance(role, Follower) else None
        leads, may_join = isinstance(role, Leader), role is None and self._session.served
        shown = {
            "Start the lesson": not (student or state.lesson),
            "◀ Previous": not student and state.lesson,
            "Next ▶": not student and state.lesson,
            "Hide the truth": not (student or state.hidden),
            "Reveal": not student and state.hidden,
            "Results": not (student or state.hidden or state.round) and self._last_round,
            "Start a class": may_join,
            "Join a class": may_join and not state.present,
            "End the class": leads,
            "Follow again": student and student.student.own,
            "Lock in": student
            and student.can_predict
            and student.classroom.locked_in(student.student) is None,
            "Point me out": student,
            "Leave": student,
        }
        for label, visible in shown.items():
            self._buttons[label].visible = bool(visible)
        self._buttons["End the class"].label = "Really end it?" if self._ending else "End the class"
        self._code.visible, self._complaint.visible = bool(shown["Join a class"]), role is None
        self._everyone.visible = self._join.visible = leads
        self._place.html = f"{state.lesson} of {len(STEPS)}" * bool(shown["Next ▶"])
        self._status.html = (
            self._of_student(student) if student else self._of_class(role.classroom) if role else ""
        )
        self.clicker.visible = not student and bool(state.lesson or state.present)
        self.opener.visible = not (role or state.hidden)
        self.view.visible = bool(self.opener.value or role or state.hidden)
        self._name_the_choice()
        if state.subject:
            self._work_ahead()
