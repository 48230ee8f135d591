"""Messages between the pool and a worker: length-prefixed pickles over the worker's own pipes."""

import pickle
import struct
from dataclasses import dataclass
from typing import IO

_LENGTH = struct.Struct("!Q")


@dataclass(frozen=True)
class RemoteError:
    text: str
    traceback: str  # of a bug; empty if ccviz refused the input


def send(pipe: IO[bytes], kind: str, payload: bytes = b"") -> None:
    message = pickle.dumps((kind, payload))
    pipe.write(_LENGTH.pack(len(message)))
    pipe.write(message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> tuple[str, bytes] | None:
    """None once the other side has gone."""
    header = pipe.read(_LENGTH.size)
    if len(header) < _LENGTH.size:
        return None
    (length,) = _LENGTH.unpack(header)
    message = pipe.read(length)
    return pickle.loads(message) if len(message) == length else None
