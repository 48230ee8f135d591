"""Geometry on any screen, touch, Back, and hovering."""

import numpy as np
import pytest

from ccviz.app.lesson import LESSON
from tests.browser.harness import PHONE, accessibility_faults

EPS = "Smoothing ε"


def turn(tab, key):
    tab.click(LESSON[key].title)
    tab.until(lambda: tab.link["page"] == key, "the page")
    tab.until(lambda: not tab.busy(), "its work")


def test_no_page_collapses_on_a_return_a_resize_or_when_presented(visit):
    tab = visit("problem=gaussian_linear&n=100&replications=1&mip_seconds=0.2")
    for key in LESSON:
        turn(tab, key)
        assert tab.faults() == [], key
        assert (tab.dimmed(), tab.page.locator(".error").count()) == (0, 0), key
        assert accessibility_faults(tab) == [], key
        for part in tab.page.locator("input[type=range], .canvas").all():
            box = part.bounding_box()
            assert box["y"] + box["height"] <= 768, key
    for key in reversed(LESSON):
        turn(tab, key)
        for width, height, present in [
            (1366, 768, False), (1366, 768, True), (1920, 1080, True), (820, 1100, False),
            (390, 844, False),
        ]:  # fmt: skip
            tab.page.set_viewport_size({"width": width, "height": height})
            if present != bool(tab.page.locator(".present").count()):
                tab.click("Present")
                tab.page.locator(".present").wait_for(state="attached" if present else "detached")
            assert tab.faults() == [], (key, width, present)
    assert tab.page.evaluate("Bokeh.documents.length") == 1 + 2  # none is left from other pages


def test_the_geometry_check_sees_faults(visit):
    tab = visit()
    canvas = tab.page.locator(".canvas.square")
    canvas.evaluate("(box) => { box.style.cssText = 'height: 300px; margin-top: -60px' }")
    faults = " ".join(tab.faults())
    assert "not square" in faults
    assert "overlaps" in faults
    tab.page.get_by_role("button", name="Resample").evaluate("(button) => button.replaceChildren()")
    assert "button-name" in dict(accessibility_faults(tab))


def swipe(tab, start, stop, steps=10):
    device = tab.page.context.new_cdp_session(tab.page)
    for kind, (x, y) in zip(
        ["touchStart", *["touchMove"] * steps], np.linspace(start, stop, steps + 1), strict=True
    ):
        device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
        tab.page.wait_for_timeout(25)
    device.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def test_on_a_phone_fingers_work_the_plot_and_the_sliders_together(visit):
    tab = visit(**PHONE)
    assert tab.page.evaluate("[innerWidth, visualViewport.scale]") == [390, 1]
    assert tab.faults() == []
    (_, top, width, height), home = tab.frame("region")
    tracks = [each.bounding_box() for each in tab.page.get_by_role("slider").all()]
    assert width > 260
    for each in tab.page.locator(".header .is-tabs > button").all():
        assert 0 <= each.bounding_box()["x"] <= 390 - each.bounding_box()["width"] + 1
    assert all(top + height < box["y"] <= 844 - box["height"] for box in tracks)
    assert min(box["height"] for box in tracks) >= 36
    left, y = tracks[0]["x"], tracks[0]["y"] + 18
    swipe(tab, (left + 0.62 * tracks[0]["width"], y), (left + 0.2 * tracks[0]["width"], y))
    tab.until(lambda: float(tab.link["eps"]) < 0.05, "the slider")
    tab.page.touchscreen.tap(*tab.pixel("region", -0.5, -0.5))
    tab.until(lambda: "point" in tab.link, "the tap")
    assert np.array(tab.link["point"].split(","), float) == pytest.approx([-0.5, -0.5], abs=0.02)
    swipe(tab, tab.pixel("region", 0, -0.8), tab.pixel("region", 0, 0.6))
    tab.until(lambda: tab.page.evaluate("scrollY") > 100, "the page to scroll")
    assert tab.frame("region")[1] == home
    assert tab.slider(EPS).bounding_box()["y"] == pytest.approx(tracks[0]["y"], abs=2)


def test_on_a_phone_a_point_drags_sideways_and_a_swipe_over_it_scrolls(visit):
    tab = visit("page=why", **PHONE)
    swipe(tab, tab.pixel("probability", 3, 0.8), tab.pixel("probability", 1, 0.8))
    start = tab.settle().link["start"]
    assert float(start.split(",")[0]) == pytest.approx(1, abs=0.1)
    swipe(tab, tab.pixel("probability", -2, 0), tab.pixel("probability", -2, 0.9))
    tab.until(lambda: tab.page.evaluate("scrollY") > 60, "the page to scroll")
    assert tab.settle().link["start"] == start


def test_back_returns_to_the_previous_page_with_its_settings(visit):
    tab = visit("problem=blending")
    entries = tab.page.evaluate("history.length")
    tab.drag(EPS, 0.5, 0.8)
    link, sentence = tab.settle().link, tab.sentence
    turn(tab, "minima")
    tab.click("Only the real two")
    tab.until(lambda: tab.link["problem"] == "nonconvex", "the case")
    turn(tab, "region")
    tab.page.get_by_label("Shading").select_option(label="true quantile")
    tab.until(lambda: "field" in tab.link, "the shading")
    assert tab.page.evaluate("history.length") == entries + 3
    tab.page.evaluate("window.stayed = true")
    tab.page.go_back()
    tab.until(lambda: "leaves none" in tab.sentence, "the case on the second page")
    tab.page.evaluate("history.go(-2)")
    tab.until(lambda: tab.sentence == sentence, "the first page")
    assert (tab.settle().link, tab.value(EPS)) == (link, float(link["eps"]))
    assert tab.page.get_by_label("Shading").input_value() == "none"
    tab.page.evaluate("history.go(3)")
    tab.until(lambda: tab.value(EPS) == 4, "the last page")
    assert tab.settle().link["field"] == "true"
    assert tab.page.evaluate("[window.stayed, history.length]") == [True, entries + 3]


def test_hovering_names_a_curve_or_a_point_with_its_values(visit):
    tab = visit("page=region&more=1&point=0.4,0.4")
    tip, radius = tab.page.get_by_role("tooltip"), 1 / 1.6448536  # of the true disc

    def hover(figure, x, y):
        tab.page.mouse.move(*tab.pixel(figure, x, y))
        name, *lines = tip.inner_text().replace("−", "-").splitlines()
        return name, {line.split(": ")[0]: float(line.split(": ")[1]) for line in lines}

    name, values = hover("region", 0, radius - 0.02)
    assert (name, values) == ("true", pytest.approx({"x₁": 0, "x₂": radius}, abs=0.006))
    x, y = (tab.plotted("region/kinks", axis)[0] for axis in "xy")
    assert hover("region", x, y) == ("kink", pytest.approx({"x₁": x, "x₂": y}, abs=1e-3))
    assert hover("cdf", -3, 0.95) == ("1 − α".replace("−", "-"), {"share at or below": 0.95})
    tab.page.mouse.move(*tab.pixel("region", 0, 0))
    assert tip.count() == 0
