"""The `ccviz` command."""

import argparse
import errno
import re
import signal
import socket
import sys
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit


def _port(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port; give a number from 1 to 65535")
    return int(text)


def _prefix(text: str) -> str:
    parts = [part for part in text.split("/") if part]
    if not all(re.fullmatch(r"[\w.~@%+-]+", part) and part.strip(".") for part in parts):
        raise argparse.ArgumentTypeError(f"{text!r} is not a path; give one such as /class/ccviz")
    return "".join(f"/{part}" for part in parts)


def _origins(text: str) -> list[str]:
    """Bokeh takes a bare host for port 80, and browsers leave out the usual port of https too."""
    try:
        address = urlsplit(text if "//" in text else f"//{text}")
        host, port = address.hostname, address.port
    except ValueError:
        host = None
    if not host or not re.fullmatch(r"[\w.-]+", host):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a host; give the one in the browser's address bar, such as "
            "hub.example.edu or hub.example.edu:8443"
        )
    return [f"{host}:{each}" for each in ([port] if port else [80, 443])]


def serve(port: int, room: bool, prefix: str = "", origins: Sequence[str] = ()) -> None:
    import panel as pn
    from bokeh.application.handlers.lifecycle import LifecycleHandler
    from panel.io.application import build_applications
    from tornado.web import RequestHandler

    from ccviz.app.explorer import Explorer
    from ccviz.app.room import for_terminal, hosts
    from ccviz.app.startup import dedicate_process, process_request

    class ShortToken(LifecycleHandler):
        def process_request(self, request: Any) -> dict[str, Any]:
            return process_request(request)

    class ToApp(RequestHandler):
        def get(self) -> None:
            # Relative, because a proxy may have taken a prefix of its own off the path.
            folder = "" if self.request.path.endswith("/") else f"{prefix.rpartition('/')[2]}/"
            query = f"?{self.request.query}" if self.request.query else ""
            self.redirect(f"./{folder}apps{query}")

    others = hosts() if room else []
    addresses = [f"http://{host}:{port}{prefix}/apps" for host in others]
    explorer = Explorer(None, "", alone=False, room=addresses)
    applications = build_applications({"/apps": lambda: explorer.__panel__()}, title="ccviz")
    applications["/apps"].add(ShortToken())
    name = socket.gethostname().lower()
    allowed = ["localhost", "127.0.0.1", *others, *([name, f"{name}.local"] if room else [])]
    try:
        server: Any = pn.serve(
            applications,
            port=port,
            address="0.0.0.0" if room else "127.0.0.1",
            websocket_origin=[*(f"{host}:{port}" for host in allowed), *origins],
            prefix=prefix,
            title="ccviz",
            show=False,
            start=False,
            verbose=False,
            extra_patterns=[(r"/?", ToApp)],
        )
    except OSError as error:
        cause = (
            "is in use"
            if error.errno == errno.EADDRINUSE
            else f"cannot be opened ({error.strerror})"
        )
        sys.exit(f"ccviz: port {port} {cause}. Choose another with --port.")
    print(f"ccviz is at http://localhost:{port}{prefix}/apps (Ctrl-C stops it)")
    for address in addresses:
        print(f"Share with the room: {address}")
    if addresses:
        print(for_terminal(addresses[0], sys.stdout.encoding), end="")
    if room and not others:
        print("This machine is on no network, so nobody else can reach it yet.")
    sys.stdout.flush()
    loop = server.io_loop
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: loop.asyncio_loop.call_soon_threadsafe(loop.stop))
    dedicate_process()
    server.start()
    loop.start()


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="ccviz", description="See chance-constrained optimisation."
    )
    command = parser.add_subparsers(required=True, dest="command").add_parser(
        "serve", help="run the app"
    )
    command.add_argument("--port", type=_port, default=5006, help="default: 5006")
    command.add_argument(
        "--room",
        action="store_true",
        help="let other machines connect, with no login, and show the address as a QR code",
    )
    command.add_argument(
        "--prefix",
        type=_prefix,
        default="",
        metavar="PATH",
        help="serve under this path, for a proxy that passes it on",
    )
    command.add_argument(
        "--allow-origin",
        type=_origins,
        action="extend",
        default=[],
        metavar="HOST[:PORT]",
        help="also accept pages opened at this host, such as a proxy's; may be repeated",
    )
    options = parser.parse_args(arguments)
    serve(options.port, options.room, options.prefix, options.allow_origin)
