"""Problem files on disk."""

import json
import os
import shutil
import uuid
from contextlib import suppress
from pathlib import Path

from ccviz.problems.formulas import limits
from ccviz.problems.formulas.documents import read_toml, write_toml
from ccviz.problems.formulas.errors import FormulaError, brief
from ccviz.problems.formulas.model import Model


def save(source: object, path: str | os.PathLike[str]) -> None:
    if not isinstance(source, Model):
        raise ValueError(
            "Only a problem made by Problem.from_formulas can be saved: a file holds formulas, "
            "not Python functions. Keep the code that builds this one."
        )
    content = write_toml(source).encode()
    target = Path(os.path.realpath(_path(path)))  # a symbolic link keeps pointing at the file
    # The old file stays whole until the new one is safely on disk beside it.
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise ValueError(
            f"path {os.fspath(path)!r} cannot be written: {error.strerror or error}. "
            "Name a file in a folder that exists and can be written to."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def load(path: str | os.PathLike[str]) -> Model:
    try:
        with _path(path).open("rb") as file:
            content = file.read(limits.FILE_SIZE + 1)
    except OSError as error:
        raise ValueError(
            f"path {os.fspath(path)!r} cannot be read: {error.strerror or error}. "
            "Name a file written by Problem.save."
        ) from error
    place = f"path {os.fspath(path)!r}"
    if len(content) > limits.FILE_SIZE:
        raise FormulaError(f"{place} is larger than a problem file's {limits.FILE_SIZE:,} bytes.")
    return read_content(content, place)


def read_content(content: bytes, place: str) -> Model:
    """TOML is UTF-8, but Notepad and PowerShell also save as UTF-16."""
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        raise FormulaError(f"{place} is not UTF-8 text. Save it in that encoding.") from None
    return read_toml(text)


def _path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file name such as 'problem.toml', got {brief(path)}.")
    return Path(path).expanduser()
