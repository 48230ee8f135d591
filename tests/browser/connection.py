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
    """The JSON of a patch, with the bytes of each array in its place."""
    (length,) = struct.unpack_from("<Q", message)

    def with_bytes(value):
        if "$array" not in value:
            return value
        _, start, size = value["$array"]
        return message[8 + length + start : 8 + length + start + size]

    return json.loads(message[8 : 8 + length], object_hook=with_bytes)


class Connection:
    def __init__(self, **remembered):
        self.remembered = remembered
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

    def node(self, **props):
        """The first that has them, if any does."""
        return next((node for node in self.nodes.values() if props.items() <= node.items()), None)

    def layers(self):
        return [v for node in self.nodes.values() for k, v in node.items() if k.startswith("layer")]

    async def press(self, label):
        await self.until(lambda: self.node(label=label))
        self.set(label, True)

    async def start_class(self):
        """Returns its code."""
        await self.press("Class")
        await self.press("Start a class")
        await self.until(lambda: "kept lead" in self.node(kind="memory"))
        return self.node(kind="memory")["kept lead"]["code"]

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

    def go_back_to(self, query):
        target = next(key for key, node in self.nodes.items() if node["kind"] == "address")
        self._tell([next(_ids), target, query])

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
                self._tell(["hello", self.remembered, "http://localhost/apps"])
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
