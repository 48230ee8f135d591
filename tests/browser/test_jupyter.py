import json
import os
import sys

import nbformat

from tests.browser.harness import ROOT, Visit, free_port, running


def open_and_run(browser, server, name):
    tab = Visit(
        browser, f"http://localhost:{server.port}/lab/tree/{name}?token=test&reset", height=2600
    )
    tab.page.get_by_text("| Idle").wait_for()
    tab.page.locator(".jp-Notebook .jp-CodeCell .jp-InputArea-prompt").first.click()
    tab.page.get_by_role("menuitem", name="Run", exact=True).click()
    tab.page.get_by_text("Run All Cells", exact=True).click()
    return tab


def test_a_slider_redraws_and_a_background_solve_finishes_in_jupyterlab(browser, tmp_path):
    name = "3-inside-the-joint-solver.ipynb"
    notebook = nbformat.read(ROOT / "notebooks" / name, as_version=4)
    del notebook.cells[2:]  # HoloViews' own output asks the internet for style sheets
    nbformat.write(notebook, tmp_path / name)
    settings = tmp_path / "settings" / "@jupyterlab" / "notebook-extension"
    settings.mkdir(parents=True)
    (settings / "tracker.jupyterlab-settings").write_text(
        json.dumps({"windowingMode": "none"}), "utf-8"
    )
    port = free_port()
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"),
        *(f"--port={port}", "--IdentityProvider.token=test", f"--ServerApp.root_dir={tmp_path}"),
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    folders = {"JUPYTERLAB_SETTINGS_DIR": "settings", "JUPYTERLAB_WORKSPACES_DIR": "workspaces"}
    environment = os.environ | {key: str(tmp_path / folder) for key, folder in folders.items()}
    with running(command, port, env=environment) as server:
        tab = open_and_run(browser, server, name)
        tab.until(lambda: tab.sentence.startswith("Solved"), "the first solve")
        first, boundary = tab.sentence, list(tab.plotted("path/smoothed", "y"))
        tab.slider("Smoothing ε").first.press("PageUp")
        tab.until(lambda: list(tab.plotted("path/smoothed", "y")) != boundary, "the redraw")
        tab.until(
            lambda: tab.sentence != first and tab.sentence.startswith("Solved"), "a new solve"
        )
        second = tab.sentence
        tab.page.locator(".canvas").first.scroll_into_view_if_needed()
        tab.page.mouse.click(*tab.pixel("path", 2.5, 5.5))
        tab.until(lambda: tab.sentence != second, "the clicked start")
        trouble = list(tab.trouble)
        tab.page.close()
    assert trouble == []
