"""The classes on this server. They live in its memory, and hold nothing that a student typed."""

import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ccviz.analysis.advice.predictions import Prediction, Round
from ccviz.analysis.advice.request import Request
from ccviz.analysis.cache import key_of
from ccviz.app.state import PreparedProblem

MOST_CLASSES, MOST_STUDENTS, IDLE_HOURS = 50, 300, 4
_LETTERS, _CODE_LENGTH = "BCDFGHJKLMNPQRSTVWXZ", 5  # with no vowels it spells nothing


@dataclass(eq=False)
class Student:
    mark: int
    seed: int
    secret: str = field(default_factory=secrets.token_urlsafe, repr=False)
    own: tuple[str, dict[str, Any]] | None = None  # a problem's key and settings, unless following
    prediction: tuple[object, float] | None = None  # the key of the request, and the ε
    pointed_until: float = 0.0  # on the projector
    screens: int = 0  # that are open


class Classroom:
    """Each listener is called from any thread, and must be quick."""

    def __init__(self, code: str) -> None:
        self.code, self.secret = code, secrets.token_urlsafe()
        self.shown: PreparedProblem | None = None  # what the students follow
        self.request: Request | None = None  # for which they predict
        self.private = False  # the leader is on a table or in the editor, which are not sent
        self.hidden = self.ended = False
        self.round: Round | None = None  # while its results are shown
        self.results: Round | None = None  # the last, for its leader to come back to
        self.last_used = time.monotonic()
        self.on_lead: list[Callable[[], None]] = []  # the students' screens
        self.on_students: list[Callable[[], None]] = []  # the leader's
        self._students: dict[str, Student] = {}
        self._first_seed = 1000 * (1 + secrets.randbelow(9000))
        self._lock = threading.Lock()

    @property
    def students(self) -> list[Student]:
        return list(self._students.values())

    def is_led_with(self, secret: object) -> bool:
        return isinstance(secret, str) and secrets.compare_digest(
            secret.encode(errors="replace"), self.secret.encode()
        )

    def admit(self, secret: object) -> Student:
        """The student who has that secret, or else a new one."""
        with self._lock:
            if isinstance(secret, str) and secret in self._students:
                return self._students[secret]
            free = {*range(1, MOST_STUDENTS + 1)} - {each.mark for each in self.students}
            if not free:
                raise ValueError(f"This class is full: it has {MOST_STUDENTS} students.")
            student = Student(min(free), self._first_seed + min(free))
            self._students[student.secret] = student
            return student

    def dismiss(self, student: Student) -> None:
        self._students.pop(student.secret, None)
        self.tell_leader()

    def locked_in(self, student: Student) -> float | None:
        """A prediction counts only for the problem, N and α that it was made at."""
        made = student.prediction
        return made[1] if made and made[0] == key_of(self.request) else None

    @property
    def predictions(self) -> tuple[Prediction, ...]:
        made = ((each, self.locked_in(each)) for each in self.students)
        return tuple(Prediction(each.mark, each.seed, eps) for each, eps in made if eps is not None)

    def tell_leader(self) -> None:
        self._tell(self.on_students)

    def tell_students(self) -> None:
        self._tell(self.on_lead)

    def _tell(self, listeners: list[Callable[[], None]]) -> None:
        self.last_used = time.monotonic()
        for listener in listeners.copy():
            listener()


class Registry:
    def __init__(self, idle_seconds: float = 3600 * IDLE_HOURS) -> None:
        self._idle_seconds, self._lock = idle_seconds, threading.Lock()
        self._classes: dict[str, Classroom] = {}
        self._timers: dict[str, threading.Timer] = {}

    def start(self) -> Classroom:
        with self._lock:
            if len(self._classes) >= MOST_CLASSES:
                raise ValueError(
                    f"This server already has {MOST_CLASSES} classes. Each ends when its leader "
                    f"says so, or after {IDLE_HOURS} idle hours."
                )
            code = ""
            while not code or code in self._classes:
                code = "".join(secrets.choice(_LETTERS) for _ in range(_CODE_LENGTH))
            classroom = self._classes[code] = Classroom(code)
        self._end_if_idle(classroom)
        return classroom

    def find(self, code: str) -> Classroom:
        if (classroom := self._classes.get("".join(code.split()).upper())) is None:
            raise ValueError(
                "No class has this code. Check it on the projector: it may have ended."
            )
        return classroom

    def end(self, classroom: Classroom) -> None:
        with self._lock:
            self._classes.pop(classroom.code, None)
            if timer := self._timers.pop(classroom.code, None):
                timer.cancel()
        classroom.ended = True
        classroom.tell_students()
        classroom.tell_leader()

    def _end_if_idle(self, classroom: Classroom) -> None:
        if (left := classroom.last_used + self._idle_seconds - time.monotonic()) <= 0:
            self.end(classroom)
        elif not classroom.ended:
            timer = self._timers[classroom.code] = threading.Timer(
                left, self._end_if_idle, [classroom]
            )
            timer.daemon = True
            timer.start()


registry = Registry()
