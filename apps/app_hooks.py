"""Bokeh calls this as the server starts, before any visitor."""

from ccviz.app.startup import dedicate_process


def on_server_loaded(server_context: object) -> None:
    dedicate_process()
