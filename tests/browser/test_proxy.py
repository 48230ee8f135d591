"""Through nginx, on loopback."""

import os
import shutil
from contextlib import contextmanager

import numpy as np
import pytest

from ccviz.app import cli
from ccviz.problems.formulas.documents import write_link
from ccviz.problems.formulas.fields import read_fields
from tests.browser.harness import Visit, ccviz_serve, free_port, running

CONFIGURATION = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
  access_log off;
  client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path fastcgi;
  uwsgi_temp_path uwsgi; scgi_temp_path scgi;
  server {{
    listen 127.0.0.1:{port};
    location / {{ return 404; }}
    location /class/ccviz {{
      if (-f {folder}/gone) {{ return 404; }}
      {rewrite}
      proxy_pass http://127.0.0.1:{behind};
      proxy_http_version 1.1;
      proxy_set_header Upgrade $http_upgrade;
      proxy_set_header Connection "upgrade";
      proxy_set_header Host $http_host;
    }}
  }}
}}
"""


@contextmanager
def behind_nginx(folder, strips):
    nginx = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    if not nginx:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("nginx is not installed")
    port, prefix = free_port(), [] if strips else ["--prefix", "class/ccviz/"]
    with ccviz_serve(*prefix, "--allow-origin", f"http://localhost:{port}/class") as server:
        rewrite = "rewrite ^/class/ccviz/(.*) /$1 break;" if strips else ""
        text = CONFIGURATION.format(port=port, behind=server.port, folder=folder, rewrite=rewrite)
        (folder / "nginx.conf").write_text(text, "utf-8")
        with running([nginx, "-e", "stderr", "-p", folder, "-c", "nginx.conf"], port):
            yield f"http://localhost:{port}/class/ccviz"
        assert server.exceptions() == []


def longest_token():
    rng, limits, token = np.random.default_rng(0), [], ""
    with pytest.raises(ValueError, match="too large for a link"):
        while True:
            limits.append("+".join(f"{rng.uniform(1, 9):.6f}*x{j}" for j in range(12)) + "<= 900")
            fields = {"objective": "x0", "chance": "w <= x0", "random": "w ~ normal(1, 0.1)"}
            fields["variables"] = "\n".join(f"0 <= x{j} <= 9" for j in range(12))
            token = write_link(read_fields(fields | {"subject_to": "\n".join(limits)}))
    assert len(token) > 7400
    return token


@pytest.mark.parametrize(
    "strips",
    [False, pytest.param(True, marks=pytest.mark.slow)],
    ids=["passes the prefix on", "strips it"],
)
def test_the_app_works_and_reconnects_behind_a_proxy(browser, tmp_path, strips):
    with behind_nginx(tmp_path, strips) as url:
        address = f"{url}/?problem=blending" if strips else f"{url}?problem=blending"
        tab = Visit(browser, address).settle()
        assert tab.page.url.startswith(f"{url}/apps?")
        first = tab.sentence
        with tab.page.expect_navigation():
            tab.page.evaluate("socket.close()")
        assert tab.settle().sentence == first
        tab.type("Smoothing ε", 1.5)
        tab.until(lambda: tab.sentence != first, "an answer on the new connection")
        tab.click("Your problem")
        tab.page.get_by_text("Browse").first.wait_for()
        assert tab.settle().trouble == []
        tab.page.goto(f"{url}/apps?page=problem&model={longest_token()}")
        assert "12 variables" in tab.settle().sentence
        if strips:
            (tmp_path / "gone").touch()
            tab.page.evaluate("socket.close()")
            tab.page.get_by_text("no longer answers here (error 404)").wait_for()
            assert tab.page.get_by_role("link", name="Reload").is_visible()
        tab.page.close()


@pytest.mark.parametrize(
    ("flag", "value", "words"),
    [
        ("--prefix", "/a b", "is not a path"),
        ("--prefix", "/a/../b", "is not a path"),
        ("--allow-origin", "hub.example:port", "is not a host"),
        ("--allow-origin", "*", "is not a host"),
    ],
)
def test_a_bad_prefix_or_origin_is_explained(flag, value, words, capsys):
    with pytest.raises(SystemExit):
        cli.main(["serve", flag, value])
    assert words in capsys.readouterr().err


def test_a_bare_host_is_allowed_over_http_and_https(monkeypatch):
    served = []
    monkeypatch.setattr(cli, "serve", lambda *arguments: served.extend(arguments))
    cli.main(["serve", "--allow-origin", "Hub.example", "--allow-origin", "b.example:8443"])
    assert served[-1] == ["hub.example:80", "hub.example:443", "b.example:8443"]
