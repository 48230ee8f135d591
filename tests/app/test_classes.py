"""Who may do what in a class. Browsers are stood in for by the messages that they send."""

import asyncio

import pytest

from ccviz.app.classes import registry as classes
from ccviz.app.classes.registry import Registry
from tests.browser.connection import Connection
from tests.browser.harness import ccviz_serve, run_apart, wait_until

EPS = "Smoothing ε"


def test_students_have_marks_and_seeds_of_their_own_up_to_the_limit():
    classroom = Registry().start()
    students = [classroom.admit(None) for _ in range(classes.MOST_STUDENTS)]
    assert len({e.mark for e in students}) == len({e.seed for e in students}) == len(students)
    assert classroom.admit(students[7].secret) is students[7]
    with pytest.raises(ValueError, match="full"):
        classroom.admit("a guess")
    classroom.dismiss(students[7])
    assert classroom.admit(None).mark == 8
    assert not any(map(classroom.is_led_with, (students[0].secret, None, "", "ü", classroom.code)))


def test_classes_are_limited_and_end_when_idle():
    registry = Registry()
    first, *_ = [registry.start() for _ in range(classes.MOST_CLASSES)]
    with pytest.raises(ValueError, match="already has"):
        registry.start()
    assert registry.find(f" {first.code.lower()} ") is first
    for classroom in (first, *_):
        registry.end(classroom)
    idle = (registry := Registry(idle_seconds=0.05)).start()
    wait_until(lambda: idle.ended, "the idle class to end")
    with pytest.raises(ValueError, match="No class has this code"):
        registry.find(idle.code)


async def two_classes(url):
    leaders = [await Connection().open(url, f"problem=gaussian_linear&eps={e}") for e in (0.25, 2)]
    codes = [await each.start_class() for each in leaders]
    others = leaders[1].node(kind="memory")["kept lead"] | {"code": codes[0]}
    student = await Connection(lead=others).open(url, f"class={codes[0]}&lead=1")
    await leaders[0].until(lambda: leaders[0].sentence.startswith("1 sample,"))
    assert student.node(label=EPS)["value"] == 0.25 and not student.node(label="End the class")
    await leaders[0].press("Hide the truth")
    await student.until(lambda: "truth is hidden" in student.sentence)
    assert not student.node(label="Reveal")
    student.go_back_to("page=region&problem=gaussian_linear&eps=0.7&hidden=0&seed=5")
    await student.until(lambda: student.node(label=EPS)["value"] == 0.7)
    await asyncio.sleep(0.3)
    assert "truth is hidden" in student.sentence and "'true'" not in str(student.nodes)
    assert "seed=5&" not in student.node(kind="address")["value"]
    assert leaders[0].node(label=EPS)["value"] == 0.25 and "real risk" in leaders[1].sentence
    secret = leaders[0].node(kind="memory")["kept lead"]["secret"]
    assert not any(each in str(student.nodes) for each in (secret, codes[1]))
    stranger = await Connection().open(url, "class=<b>")
    assert "No class has this code" in str(stranger.nodes)
    for each in (*leaders, student, stranger):
        each.close()


def test_a_student_cannot_lead_or_see_the_truth_or_another_class():
    with ccviz_serve() as server:
        run_apart(two_classes(server.url))
        assert server.exceptions() == []
