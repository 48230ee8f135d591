"""A model as TOML text and as a link token. Whatever is written here must open for good."""

import base64
import json
import re
import tomllib
import zlib
from collections.abc import Collection

import tomli_w

from ccviz.problems.formulas import limits
from ccviz.problems.formulas.errors import FormulaError, advice, brief
from ccviz.problems.formulas.fields import lines, one_line, read_fields, write_fields
from ccviz.problems.formulas.model import DEFAULT_NAME, Model
from ccviz.problems.formulas.validate import SENSES, check_length
from ccviz.problems.formulas.versions import version_of

VERSION = 3  # the newest; a model is written in the oldest that can hold it

_LISTS = ("define", "chance", "subject_to", "variables", "random")
_KEYS = ("version", "name", *SENSES, *_LISTS, "joint", "data")
_TOKEN = re.compile(r"v([0-9]{1,6})-([A-Za-z0-9_-]+)")
# tomllib takes quadratic time and memory over a key such as a.a.a.….
_ENDLESS_KEY = re.compile(
    r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){64}"""
)
_DAMAGED = "link: this is not a problem's token, or it was cut short. Copy the whole link again."


def write_toml(model: Model) -> str:
    return tomli_w.dumps({"version": version_of(model), **_document(model)})


def read_toml(text: str) -> Model:
    if not isinstance(text, str):
        raise FormulaError(f"file: its content must be text, got {brief(text)}.")
    check_length("file", len(text), limits.FILE_SIZE)
    if _ENDLESS_KEY.search(text):
        raise FormulaError("file: a key has dozens of dotted parts. Give a file written by save.")
    try:
        document = tomllib.loads(text.removeprefix("\ufeff"))
    except (ValueError, RecursionError) as error:
        reason = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise FormulaError(f"file: this is not valid TOML: {reason}.") from None
    _check_version("file", document.get("version"))
    return _model("file", document)


def write_link(model: Model) -> str:
    if model.uses_data:
        raise FormulaError("link: a problem on data does not fit in a link. Save it as a file.")
    payload = json.dumps(_document(model), separators=(",", ":")).encode()
    packed = base64.urlsafe_b64encode(zlib.compress(payload, 9)).decode().rstrip("=")
    token = f"v{version_of(model)}-{packed}"
    if len(token) > limits.WRITTEN_LINK or len(payload) > limits.UNPACKED_LINK:
        raise FormulaError(
            f"link: this problem is too large for a link, which holds {limits.WRITTEN_LINK:,} "
            "characters. Save it as a file."
        )
    return token


def read_link(token: str) -> Model:
    fits = isinstance(token, str) and len(token) <= limits.LINK_LENGTH
    match = _TOKEN.fullmatch(token) if fits else None
    if match is None:
        raise FormulaError(_DAMAGED)
    _check_version("link", int(match[1]))
    unpacker = zlib.decompressobj()
    try:
        packed = base64.urlsafe_b64decode(match[2] + "==")
        payload = unpacker.decompress(packed, limits.UNPACKED_LINK + 1)
        document = json.loads(payload) if unpacker.eof and not unpacker.unused_data else None
    except (ValueError, zlib.error, RecursionError):
        raise FormulaError(_DAMAGED) from None
    if len(payload) > limits.UNPACKED_LINK:
        raise FormulaError(
            f"link: this unpacks to more than {limits.UNPACKED_LINK:,} bytes, which no problem "
            "does. "
            "Ask for the link again."
        )
    if not isinstance(document, dict) or "data" in document:
        raise FormulaError(_DAMAGED)
    return _model("link", document)


def _document(model: Model) -> dict[str, object]:
    fields = write_fields(model)
    document: dict[str, object] = {} if model.name == DEFAULT_NAME else {"name": model.name}
    document[model.sense] = fields["objective"]
    document |= {key: lines(fields[key]) for key in _LISTS if fields[key]}
    if not model.joint:
        document["joint"] = False
    if model.uses_data:
        use = {"split": model.split} if model.weights is None else {"weights": model.weights}
        document["data"] = {"columns": list(model.columns), **use}
    return document


def _check_version(origin: str, version: object) -> None:
    if type(version) is not int or version < 1:
        raise FormulaError(
            f"{origin}: version must be a whole number from 1, got {brief(version)}. "
            "A problem file starts with version = 1, 2 or 3."
        )
    if version > VERSION:
        raise FormulaError(
            f"{origin}: this has format version {version if version < 10**6 else 'beyond 999999'}"
            f", and this ccviz reads up to version {VERSION}. Upgrade ccviz to open it."
        )


def _model(origin: str, document: dict[str, object]) -> Model:
    _check_keys(origin, document, _KEYS)
    senses = [sense for sense in SENSES if sense in document]
    if len(senses) != 1:
        raise FormulaError(f"{origin}: give exactly one of the keys minimize and maximize.")
    fields = {key: "\n".join(map(one_line, _texts(origin, document, key))) for key in _LISTS}
    fields["sense"] = senses[0]
    for key, text in (("name", document.get("name", "")), ("objective", document[senses[0]])):
        if not isinstance(text, str):
            raise FormulaError(f"{key}: must be text, got {brief(text)}.")
        fields[key] = text
    data = document.get("data", {})
    if not isinstance(data, dict):
        raise FormulaError(
            f"{origin}: data must be a table of columns and split, got {brief(data)}."
        )
    _check_keys(f"{origin}, [data]", data, ("columns", "split", "weights"))
    split, columns = str(data.get("split", "random")), tuple(_texts(origin, data, "columns"))
    joint = document.get("joint", True)
    if not isinstance(joint, bool):
        raise FormulaError(f"{origin}: joint must be true or false, got {brief(joint)}.")
    return read_fields(fields, "data" in document, split, columns, joint, data.get("weights"))


def _check_keys(origin: str, table: dict[str, object], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            hint = advice(key[: limits.NAME_LENGTH], known)
            raise FormulaError(f"{origin}: unknown key {brief(key)}. {hint}")


def _texts(origin: str, table: dict[str, object], key: str) -> list[str]:
    value = table.get(key, [])
    entries = [value] if isinstance(value, str) else value
    if not isinstance(entries, list) or not all(isinstance(entry, str) for entry in entries):
        raise FormulaError(f"{origin}: {key} must be a list of strings, got {brief(value)}.")
    return entries
