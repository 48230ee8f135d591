import numpy as np
import pytest

from ccviz.app import parts
from ccviz.app.figure import Figure
from ccviz.app.view import files
from ccviz.app.view.controls import Button, Entry, Number, Select, Ticks
from ccviz.app.view.files import Drop, File
from ccviz.app.view.patches import TreeDiffer
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, layer
from ccviz.scenarios import MAX_BYTES
from tests.browser.connection import unpack


def changes(mirror, root):
    return dict(unpack(mirror.patch(root))["changed"])


def test_only_what_changed_is_sent_and_hidden_nodes_go():
    first, second = parts.text("a"), parts.text("b")
    mirror, root = TreeDiffer(), parts.box(first, second)
    assert list(changes(mirror, root)) == [first.id, second.id, root.id]
    assert mirror.patch(root) is None
    first.html, second.visible = "c", False
    patch = unpack(mirror.patch(root))
    assert dict(patch["changed"]) == {first.id: {"html": "c"}, root.id: {"children": [first.id]}}
    assert patch["gone"] == [second.id]
    mirror.start_over()
    assert changes(mirror, root)[first.id]["kind"] == "text"


def test_a_figure_sends_only_the_layer_that_moved():
    def chart(height):
        layers = [layer("a", look.TRUE, [0, np.nan], [1, 2]), layer("b", look.TRUE, 0, height)]
        return Chart("", Axis("x", (0, 1)), Axis("y", (0, 1)), layers)

    mirror, figure = TreeDiffer(), Figure("f")
    figure.show(chart(0.25))
    mirror.patch(figure)
    figure.show(chart(0.75))
    message = mirror.patch(figure)
    assert list(dict(unpack(message)["changed"])[figure.id]) == ["layer1"]
    assert message.endswith(np.array([0, 0.75]).tobytes())


def test_a_refused_value_is_corrected_and_an_overtaken_one_dropped():
    mirror, number = TreeDiffer(), Number(value=5, least=0, most=5)
    mirror.patch(number)
    mirror.receive(2, number.id, 9)
    mirror.receive(1, number.id, 3)
    assert changes(mirror, number) == {number.id: {"value": 5}}


@pytest.mark.parametrize("value", [{"a": 1}, ["point", [np.nan, "x"]], [[]], float("inf"), b"x"])
def test_controls_ignore_what_they_cannot_use(value):
    heard = []
    controls = [Number(), Select(options={"a": 1}), Ticks(options=["a"]), Entry()]
    for control in controls:
        control.on_change(lambda: heard.append(True)).receive(value)
    Drop(heard.append).receive(value)
    Figure("f", on_point=lambda *place: heard.append(place)).receive(value)
    Button("", lambda: heard.append(True), disabled=True).receive(value)
    assert heard == []


def test_the_drop_zone_takes_what_the_reader_does():
    assert Drop.most == MAX_BYTES


def test_a_file_counts_once_it_is_whole_and_within_the_limit(monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 6)
    arrived = [None]
    drop = Drop(arrived.append)

    def send(size, at, piece):
        drop.receive({"id": "1", "name": "f.csv", "size": size, "at": at, "piece": piece})
        return arrived[-1]

    assert [send(8, 0, b"abcd"), send(8, 4, b"efgh")] == [None, None]
    assert [send(5, 0, b"abc"), send(5, 4, b"e"), send(5, 3, b"de")] == [
        None,
        None,
        File("1", "f.csv", b"abcde"),
    ]
