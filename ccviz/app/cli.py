"""The `ccviz` command."""

import argparse
import errno
import signal
import socket
import sys
from collections.abc import Sequence
from typing import Any

import psutil

_KEEP_SESSION_MS = 120_000  # how long a dropped connection has to come back


def _port(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port; give a number from 1 to 65535")
    return int(text)


def room_addresses() -> list[str]:
    """This machine's IPv4 addresses that others might reach."""
    up = {name for name, status in psutil.net_if_stats().items() if status.isup}
    return [
        entry.address
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if name in up and entry.family == socket.AF_INET and not entry.address.startswith("127.")
    ]


def serve(port: int, room: bool) -> None:
    import panel as pn
    from tornado.web import RequestHandler

    from ccviz.app.explorer import explore

    class ToApp(RequestHandler):
        def get(self) -> None:
            self.redirect("/apps" + (f"?{self.request.query}" if self.request.query else ""))

    def visit() -> Any:
        return explore().__panel__()

    others = room_addresses() if room else []
    name = socket.gethostname().lower()
    hosts = ["localhost", "127.0.0.1", *others, *([name, f"{name}.local"] if room else [])]
    try:
        server: Any = pn.serve(
            {"/apps": visit},
            port=port,
            address="0.0.0.0" if room else "127.0.0.1",
            websocket_origin=[f"{host}:{port}" for host in hosts],
            title="ccviz",
            show=False,
            start=False,
            verbose=False,
            extra_patterns=[(r"/", ToApp)],
            unused_session_lifetime_milliseconds=_KEEP_SESSION_MS,
        )
    except OSError as error:
        cause = (
            "is in use"
            if error.errno == errno.EADDRINUSE
            else f"cannot be opened ({error.strerror})"
        )
        sys.exit(f"ccviz: port {port} {cause}. Choose another with --port.")
    print(f"ccviz is at http://localhost:{port}/apps (Ctrl-C stops it)")
    for address in others:
        print(f"Share with the room: http://{address}:{port}/apps")
    if room and not others:
        print("This machine is on no network, so nobody else can reach it yet.")
    sys.stdout.flush()
    loop = server.io_loop
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: loop.asyncio_loop.call_soon_threadsafe(loop.stop))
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
        help="let other machines connect, with no login, and print the address to share",
    )
    options = parser.parse_args(arguments)
    serve(options.port, options.room)
