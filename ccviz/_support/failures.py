"""How an exception is worded for users, and whether it belongs in the log."""

import dis
import logging
from concurrent.futures import BrokenExecutor

from ccviz._support.messages import Message

log = logging.getLogger("ccviz")


class Relayed(RuntimeError):
    """A bug in another process. Its text is final, and its traceback is already in the log."""


def describe(error: BaseException) -> str:
    """A ValueError explains itself. Anything else needs its type to make sense."""
    plain = isinstance(error, ValueError | BrokenExecutor | Relayed)
    if plain and len(error.args) == 1 and isinstance(error.args[0], Message):
        return error.args[0]
    return str(error) if plain else f"{type(error).__name__}: {error}"


def is_bug(error: BaseException) -> bool:
    """False only for what ccviz raised on purpose. NumPy's own ValueErrors are bugs too."""
    if not isinstance(error, ValueError | BrokenExecutor | Relayed):
        return True
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last is None:
        return False
    module = last.tb_frame.f_globals.get("__name__", "")
    raised = dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    return not (raised and module.startswith("ccviz."))


def explain(error: BaseException) -> str:
    """For a page: the wording, after logging the traceback of a bug."""
    if is_bug(error):
        log.error("A page's computation failed", exc_info=error)
    return describe(error)
