"""Bokeh calls these as the server starts, and for each request."""

from ccviz.app.startup import dedicate_process, process_request

__all__ = ["on_server_loaded", "process_request"]


def on_server_loaded(server_context: object) -> None:
    dedicate_process()
