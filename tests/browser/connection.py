"""A visitor without a browser: a real WebSocket that speaks Bokeh's protocol, and is cheap enough
to run a hundred of beside the server."""

import asyncio
import html
import json
import re
import struct
import time
from itertools import count

from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

_ids = count(1)


def unpack(message):
    """The JSON of a patch. Arrays stay references."""
    (length,) = struct.unpack_from("<Q", message)
    return json.loads(message[8 : 8 + length])


class Connection:
    def __init__(self):
        self.nodes = {}
        self.sentence = ""
        self.sentence_arrived = self.picture_arrived = 0.0
        self.errors = []
        self.has_document = False
        self._changed = asyncio.Event()

    async def connect(self, url, query=""):
        client = AsyncHTTPClient(max_clients=200)
        page = await client.fetch(f"{url}?{query}", request_timeout=120)
        token = re.search(r'"token":\s*"([^"]+)"', page.body.decode())[1]
        request = HTTPRequest(
            f"{url.replace('http', 'ws', 1)}/ws",
            headers={"Origin": url.rpartition("/")[0]},
            connect_timeout=120,
            request_timeout=120,
        )
        self._socket = await websocket_connect(request, subprotocols=["bokeh", token])
        self._reader = asyncio.ensure_future(self._read())
        await self.until(lambda: self.has_document)
        return self

    async def open(self, url, query=""):
        await self.connect(url, query)
        await self.until(lambda: self.drawn)
        return self

    @property
    def drawn(self):
        """The names of the figures that have data."""
        return {node["setup"]["name"] for node in self.nodes.values() if "axes" in node}

    @property
    def working(self):
        return any("<progress" in node.get("html", "") for node in self.nodes.values())

    def close(self):
        self._reader.cancel()
        self._socket.close()

    async def until(self, condition, patience=120):
        async with asyncio.timeout(patience):
            while not condition():
                self._changed.clear()
                await self._changed.wait()

    def set(self, label, value=None):
        target = next(key for key, node in self.nodes.items() if node.get("label") == label)
        self._tell([next(_ids), target, value])

    def _tell(self, data):
        self._event("data_event", [["model", {"id": self._screen}], ["data", data]])

    def _event(self, name, entries):
        event = {"type": "event", "name": name, "values": {"type": "map", "entries": entries}}
        sent = {"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}
        self._send("PATCH-DOC", {"events": [sent]})

    def _send(self, kind, content):
        for part in ({"msgid": str(next(_ids)), "msgtype": kind}, {}, content):
            self._socket.write_message(json.dumps(part))

    async def _read(self):
        while first := await self._socket.read_message():
            header = json.loads(first)
            parts = [
                await self._socket.read_message()
                for _ in range(2 + 2 * header.get("num_buffers", 0))
            ]
            self._handle(header["msgtype"], parts[1])
            for message in parts[3::2]:
                self._apply(unpack(message))
            self._changed.set()
        self.errors.append("the server closed the connection")

    def _handle(self, kind, text):
        if kind == "ACK":
            self._send("PULL-DOC-REQ", {})
        elif kind == "PULL-DOC-REPLY":
            self.has_document = True
            self._event("document_ready", [])
            if screen := re.search(r'\.ReactiveESM",\s*"id":\s*"([^"]+)"', text):
                self._screen = screen[1]
                self._tell("hello")
        elif kind == "ERROR":
            self.errors.append(text[:300])

    def _apply(self, patch):
        for key in patch["gone"]:
            del self.nodes[key]
        for key, props in patch["changed"]:
            self.nodes.setdefault(key, {}).update(props)
            if any(name.startswith("layer") for name in props):
                self.picture_arrived = time.perf_counter()
            text = props.get("html", "")
            if 'class="error' in text:
                self.errors.append(text[:300])
            if 'role="status"' in text:
                self.sentence = html.unescape(re.sub("<[^>]*>", "", text))
                self.sentence_arrived = time.perf_counter()
