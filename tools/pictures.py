"""Takes the manual's pictures and the README's animation, in Chromium: python -m tools.pictures"""

import asyncio
import io
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

from ccviz.app.lesson import LESSON
from tests.browser.connection import Connection
from tests.browser.harness import CHROMIUM_FLAGS, Visit, find_chromium, panel_serve

IMAGES = Path(__file__).parents[1] / "docs" / "images"
ANIMATED = "page=region&problem=gaussian_linear&n=100&eps=0&seed=0"
EPS = [0, *np.geomspace(0.04, 1.1, 13).round(2)]
WIDTH, STUDENTS = 960, 30
STEP, REST = 160, 1200  # milliseconds


def screenshot(tab: Visit) -> Image.Image:
    return Image.open(io.BytesIO(tab.settle().page.screenshot())).convert("RGB")


def in_few_colours(image: Image.Image) -> Image.Image:
    """An octree keeps the colours that cover little of the picture."""
    return image.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)


def animation(tab: Visit) -> None:
    frames = []
    for eps in EPS:
        tab.type("Smoothing ε", eps)
        tab.page.locator(".question").click()  # takes the focus off the field
        frame = screenshot(tab)
        size = WIDTH, round(WIDTH * frame.height / frame.width)
        frames.append(frame.resize(size, Image.Resampling.LANCZOS))
    frames = list(map(in_few_colours, frames))
    middle = [STEP] * (len(frames) - 2)
    frames[0].save(
        IMAGES / "smoothing.gif",
        save_all=True,
        append_images=[*frames[1:], *frames[-2:0:-1]],
        duration=[REST, *middle, REST, *middle],
        loop=0,
    )


def projector(tab: Visit, url: str) -> None:
    """Its students are connections, which need no browser."""
    tab.settle().click("Start a class")
    code = tab.page.locator(".class-code").inner_text()
    tab.click("Close")

    async def join() -> None:
        await asyncio.gather(*(Connection().open(url, f"class={code}") for _ in range(STUDENTS)))
        await asyncio.sleep(15)

    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, join())
        tab.until(lambda: f"of {STUDENTS} solutions" in tab.sentence, "the class")
        screenshot(tab).save(IMAGES / "class.png", optimize=True)
    tab.page.close()


def main() -> None:
    with sync_playwright() as playwright, panel_serve() as server:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=CHROMIUM_FLAGS)
        for page in LESSON:
            tab = Visit(browser, f"{server.url}?page={page}")
            screenshot(tab).save(IMAGES / f"{page}.png", optimize=True)
            tab.page.close()
        projector(Visit(browser, f"{server.url}?present=1&lesson=10"), server.url)
        animation(Visit(browser, f"{server.url}?{ANIMATED}"))


if __name__ == "__main__":
    main()
