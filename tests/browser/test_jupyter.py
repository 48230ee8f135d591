"""Every cell of every notebook, in JupyterLab and with no internet."""

import json
import os
import shutil
import sys

import nbformat
import pytest

from tests.browser.harness import ROOT, Visit, free_port, running

NOTEBOOKS = sorted(path.name for path in ROOT.glob("notebooks/*.ipynb"))
PLOT = "p = ccviz.examples.blending()\nccviz.solve(p, p.sample(200), alpha=0.05, eps=0.2).plot()"
STUDY = "study = ccviz.replicate(p, lambda p, xi: xi.mean(), n=10, replications=3)"  # with a bar


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("lab"), free_port()
    shutil.copytree(ROOT / "notebooks", folder, dirs_exist_ok=True)
    cells = [f"import ccviz\n{PLOT}", STUDY, 'ccviz.explore(page="region")']
    nbformat.write(
        nbformat.v4.new_notebook(
            cells=list(map(nbformat.v4.new_code_cell, cells)),
            metadata=nbformat.read(folder / NOTEBOOKS[0], as_version=4).metadata,
        ),
        folder / "again.ipynb",
    )
    settings = folder / "settings" / "@jupyterlab" / "notebook-extension"
    settings.mkdir(parents=True)
    (settings / "tracker.jupyterlab-settings").write_text(
        json.dumps({"windowingMode": "none"}), "utf-8"
    )
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"),
        *(f"--port={port}", "--IdentityProvider.token=test", f"--ServerApp.root_dir={folder}"),
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    folders = {"JUPYTERLAB_SETTINGS_DIR": "settings", "JUPYTERLAB_WORKSPACES_DIR": "workspaces"}
    environment = os.environ | {key: str(folder / name) for key, name in folders.items()}
    with running(command, port, env=environment) as server:
        yield server


@pytest.fixture
def notebook(browser, lab):
    tabs = []

    def open_notebook(name):
        address = f"http://localhost:{lab.port}/lab/tree/{name}?token=test&reset"
        tabs.append(Visit(browser, address, height=5200))
        return tabs[-1]

    yield open_notebook
    for tab in tabs:
        trouble, api = list(tab.trouble), f"http://localhost:{lab.port}/api/sessions"
        requests, headers = tab.page.context.request, {"Authorization": "token test"}
        tab.page.goto("about:blank")
        for session in requests.get(api, headers=headers).json():
            requests.delete(f"{api}/{session['id']}", headers=headers)
        tab.page.close()
        # Bokeh says so of an output that is replaced before it has been drawn.
        assert [each for each in trouble if "could not find #" not in each] == []


def run_all(tab):
    tab.page.get_by_text("| Idle").wait_for()
    prompts = tab.page.locator(".jp-Notebook .jp-CodeCell .jp-InputArea-prompt")
    before = prompts.last.inner_text()
    prompts.first.click()
    tab.page.get_by_role("menuitem", name="Run", exact=True).click()
    tab.page.get_by_text("Run All Cells", exact=True).click()
    failed = tab.page.locator("[data-mime-type='application/vnd.jupyter.stderr']")
    tab.until(
        lambda: failed.count() or prompts.last.inner_text() not in (before, "[*]:"), "the cells"
    )
    assert failed.all_inner_texts() == []


def wait_for_pictures(tab):
    for cell in tab.page.locator(".jp-Notebook .jp-CodeCell").all():
        code = cell.locator(".cm-content").inner_text()
        if "explore(" in code or ".plot(" in code:
            cell.locator("canvas").first.wait_for()


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_every_picture_of_a_notebook_is_drawn(notebook, name):
    cells = nbformat.read(ROOT / "notebooks" / name, as_version=4).cells
    assert not any(cell.get("outputs") for cell in cells)
    run_all(tab := notebook(name))
    wait_for_pictures(tab)
    if any("pn.bind" in cell.source for cell in cells):
        drive_with_widgets(tab)
    if folder := os.environ.get("CCVIZ_SCREENSHOTS"):
        tab.page.screenshot(path=f"{folder}/{name}.png")


def drive_with_widgets(tab):
    cell = tab.page.locator(".jp-Notebook .jp-CodeCell").last
    line, sentence = (
        cell.locator(".jp-OutputArea").get_by_text("The blend costs"),
        cell.locator(".sentence"),
    )
    first = line.inner_text()
    cell.locator(".noUi-handle").press("ArrowRight")
    tab.until(lambda: line.inner_text() != first, "the next solution")
    assert cell.get_by_label("Allowed risk α, typed").input_value() == "0.11"
    cost = float(line.locator("b").inner_text())
    tab.until(lambda: f"objective {cost:.2f}"[:-1] in sentence.inner_text(), "the page to agree")
    assert cost < float(first.split()[-1].rstrip("."))


def test_a_page_comes_after_a_plot_and_again_after_a_rerun_and_a_reload(notebook):
    tab = notebook("again.ipynb")
    for _ in range(2):
        run_all(tab)
        wait_for_pictures(tab)
    with tab.page.expect_response(
        lambda each: each.request.method == "PUT" and "contents" in each.url
    ):
        tab.page.keyboard.press("Control+s")
    tab.page.reload()
    tab.page.locator(".jp-OutputArea-output").last.wait_for(state="attached")
    run_all(tab)
    wait_for_pictures(tab)
    assert "%|" not in tab.page.locator(".jp-Notebook").inner_text()
    first = tab.sentence
    entry = tab.page.get_by_label("Smoothing ε, typed")
    entry.clear()
    entry.press_sequentially("1.5\n")  # JupyterLab's own commands, were they to reach it
    tab.until(lambda: tab.sentence != first, "an answer to the slider")
