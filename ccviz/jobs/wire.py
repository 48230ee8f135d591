"""Messages between the pool and a worker: length-prefixed pickles over the worker's own pipes."""

import pickle
import struct
from typing import IO, Any

import cloudpickle

_LENGTH = struct.Struct("!Q")


def pack(value: Any) -> bytes:
    return cloudpickle.dumps(value)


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
