"""A visitor without a browser: a real WebSocket that speaks Bokeh's protocol, and is cheap enough
to run thirty of beside the server."""

import asyncio
import html
import json
import re
import time
from itertools import count

from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

_ids = count()


def _objects(value):
    if isinstance(value, dict):
        if value.get("type") == "object":
            yield value
        value = list(value.values())
    for each in value if isinstance(value, list) else ():
        yield from _objects(each)


class Connection:
    def __init__(self):
        self.sliders = {}  # label -> model id
        self.sentence = ""
        self.data_arrived = self.sentence_arrived = 0.0
        self.errors = []
        self._changed = asyncio.Event()

    async def open(self, url, query=""):
        page = await AsyncHTTPClient().fetch(f"{url}?{query}", request_timeout=120)
        token = re.search(r'"token":\s*"([^"]+)"', page.body.decode())[1]
        origin = {"Origin": url.removesuffix("/apps")}
        request = HTTPRequest(
            f"{url.replace('http', 'ws', 1)}/ws",
            headers=origin,
            connect_timeout=120,
            request_timeout=120,
        )
        self._socket = await websocket_connect(request, subprotocols=["bokeh", token])
        self._reader = asyncio.ensure_future(self._read())
        await self.until(lambda: self.data_arrived and self.sliders)
        return self

    def close(self):
        self._reader.cancel()
        self._socket.close()

    async def until(self, condition, patience=120):
        async with asyncio.timeout(patience):
            while not condition():
                self._changed.clear()
                await self._changed.wait()

    def slide(self, label, value):
        model = {"id": self.sliders[label]}
        move = {"type": "map", "entries": [["value", value], ["move", next(_ids)]]}
        event = {"kind": "ModelChanged", "model": model, "attr": "moved", "new": move}
        self._send("PATCH-DOC", {"events": [event]})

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
            self._changed.set()
        self.errors.append("the server closed the connection")

    def _handle(self, kind, text):
        if kind == "ACK":
            self._send("PULL-DOC-REQ", {})
        elif kind == "PULL-DOC-REPLY":
            ready = {"type": "event", "name": "document_ready", "values": {"type": "map"}}
            event = {"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": ready}
            self._send("PATCH-DOC", {"events": [event]})
        elif kind == "ERROR" or "class=&quot;error" in text:
            self.errors.append(text[:300])
        if '"Slider' in text:
            for model in _objects(json.loads(text)):
                if model["name"].startswith("Slider"):
                    self.sliders[model["attributes"].get("label")] = model["id"]
        if "ColumnData" in text or re.search(r'"attr":\s*"data"', text):
            self.data_arrived = time.perf_counter()
        if found := re.findall(r'role=&quot;status&quot;&gt;([^"]*)', text):
            self.sentence = re.sub("<[^>]*>", "", html.unescape(json.loads(f'"{found[-1]}"')))
            self.sentence_arrived = time.perf_counter()
