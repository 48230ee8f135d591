"""Bytes in any encoding to UTF-8 with plain line ends."""

import codecs
import re
from itertools import islice

import charset_normalizer

from ccviz._support.messages import advising
from ccviz._support.words import quoted
from ccviz.scenarios.report import Report

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
CODE_PAGES = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp1257": "Baltic",
    "cp932": "Japanese",
    "gb18030": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
    "mac_roman": "Macintosh",
    "cp850": "DOS",
}
_BEYOND_ASCII = re.compile(rb"[\x80-\xff][^\r\n]{0,200}")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


def to_utf8(content: bytes, encoding: str | None, report: Report) -> bytes:
    evident = _evident_encoding(content)
    if evident is None:
        _refuse_binary(content)
        encoding = _code_page(content, encoding, report)
    encoding = encoding or evident or "utf-8"
    report.detected["encoding"] = encoding
    if not (encoding == "utf-8" and content.isascii()):
        content = _decode(content, encoding).replace("\ufeff", "").encode(errors="replace")
    # DOS tools end a file with Ctrl-Z, and some others pad it with zeros.
    content = content.rstrip(b"\x1a\0")
    _refuse_binary(content)
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.replace(b"\f", b"").replace(b"\v", b" ")


def _decode(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(
            advising(
                f"Line {line} is not valid {encoding} (byte 0x{content[error.start]:02x}). "
                "Save it as UTF-8.",
                "Or pass the encoding it was saved in, such as encoding='cp1252'.",
                "encoding",
            )
        ) from None


def _refuse_binary(content: bytes) -> None:
    if b"\0" in content.rstrip(b"\0") or _CONTROL.search(content, 0, 4096):
        raise ValueError(
            advising(
                "The file holds binary data, not a table. Save it as CSV, xlsx or npy.",
                "If it is text, pass its encoding, such as encoding='utf-16-le'.",
                "encoding",
            )
        )


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Digits in UTF-16 or UTF-32 leave zero bytes at fixed positions.
    head = content[:4096].rstrip(b"\0")
    zeros = tuple(head[start::4].count(0) > len(head) / 8 for start in range(4))
    wide: dict[tuple[bool, ...], str] = {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }
    return wide.get(zeros) or ("utf-8" if content.isascii() or _fits(content, "utf-8") else None)


def _fits(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(content: bytes, given: str | None, report: Report) -> str:
    """Code pages share their digits, so a wrong guess can spoil only text: guess, and say so."""
    passages = [
        content[max(0, match.start() - 12) : match.end()].splitlines()[-1]
        for match in islice(_BEYOND_ASCII.finditer(content), 50)
    ]
    whole_lines = content[:200_000].splitlines()[:-1] or [content[:200_000]]
    sample = b"\n".join([line for line in whole_lines if not line.isascii()][:50] or passages)
    fitting = [page for page in CODE_PAGES if _fits(sample, page)]
    encoding = given or _likeliest(sample, fitting)

    def example(page: str) -> str:
        return quoted(passages[0].decode(page, errors="replace")[:40])

    choices = {f"{CODE_PAGES[page]} ({page}): {example(page)}": page for page in fitting}
    report.offer("encoding", "Which of these shows the text correctly?", choices, encoding)
    if given is None:
        report.note(
            advising(
                f"The file is not UTF-8 and was read as {encoding}, which gives "
                f"{example(encoding)}.",
                "If that is garbled, pass encoding=.",
                "encoding",
            )
        )
    return encoding


def _likeliest(sample: bytes, fitting: list[str]) -> str:
    # Statistics mislead on a few short names. Western text has its accents one or two at a time.
    if "cp1252" in fitting and not re.search(rb"[\x80-\xff]{3}|[\x80-\xff].[\x80-\xff]{2}", sample):
        return "cp1252"
    best = charset_normalizer.from_bytes(sample, cp_isolation=fitting).best()
    return best.encoding if best else fitting[0]
