"""The addresses at which a class can join, in words and as QR codes."""

import io
import re
import socket
from functools import lru_cache
from html import escape

import psutil
import segno

_VIRTUAL = re.compile(r"docker|br-|bridge|veth|virbr|vmnet|vbox|u?tun|tap|wg|tailscale", re.I)


def hosts() -> list[str]:
    """This machine's IPv4 addresses that others might reach, the likeliest first."""
    up = {name for name, status in psutil.net_if_stats().items() if status.isup}
    found = [
        (bool(_VIRTUAL.match(name)) or entry.address.startswith("169.254."), entry.address)
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if name in up and entry.family == socket.AF_INET and not entry.address.startswith("127.")
    ]
    return [address for _, address in sorted(found, key=lambda each: each[0])]


def for_terminal(address: str, encoding: str) -> str:
    """Empty if the terminal has no block characters."""
    drawing = io.StringIO()
    segno.make_qr(address).terminal(drawing, compact=True, border=2)
    text = drawing.getvalue()
    return text if text.encode(encoding, "replace").decode(encoding) == text else ""


@lru_cache(maxsize=64)  # every visitor's page shows it
def _code(address: str) -> str:
    picture = segno.make_qr(address, error="m").svg_inline(omitsize=True, light="white", border=3)
    picture = picture.replace("<svg", '<svg role="img" aria-label="The address as a QR code"', 1)
    return f'<figure class="code">{picture}<figcaption>{escape(address)}</figcaption></figure>'


def corner(addresses: tuple[str, ...]) -> str:
    return _code(addresses[0]) if addresses else ""


def invitation(addresses: tuple[str, ...]) -> str:
    others = "".join(map(_code, addresses[1:]))
    more = f"<details><summary>On other networks</summary>{others}</details>" if others else ""
    return corner(addresses) + more
