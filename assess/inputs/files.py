"""Open a user's file, and decode it whichever program saved it."""

import codecs
import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from assess.common.errors import InputError, quoted, suggestion
from assess.inputs.limits import MAX_CONFIG_BYTES

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
]
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252")
    for byte in (*range(0xA0, 0x100), *"€…†‰Š‘’“”•–—šœžŽŒ™".encode("cp1252"))
}
_UNDECODED = "[\udc80-\udcff]"
_NOT_WESTERN = "[\u0300-\u1fff\u2200-\U0010ffff]"


def shown_path(path: str | os.PathLike[str]) -> str:
    """As short as the user would type it."""
    with suppress(ValueError, OSError):
        return str(Path(path).relative_to(Path.cwd()))
    return str(path)


def each_path(path: object) -> list[str]:
    """A table's `path` is one file, or a list or mapping of them."""
    paths = list(path.values()) if isinstance(path, dict) else path if isinstance(path, list) else [path]
    return [one for one in paths if isinstance(one, str)]


def with_each_path(path: object, change: Callable[[str], str]) -> object:
    if isinstance(path, dict):
        return {column: with_each_path(one, change) for column, one in path.items()}
    if isinstance(path, list):
        return [with_each_path(one, change) for one in path]
    return change(path) if isinstance(path, str) else path


def require_file(path: str | os.PathLike[str]) -> None:
    if os.path.isdir(path):
        raise InputError(f"{shown_path(path)} is a folder, not a file.")
    if not os.path.exists(path):
        raise InputError(f"There is no file {shown_path(path)}.{_neighbour(Path(path))}")


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    require_file(path)
    try:
        if os.path.getsize(path) <= limit:
            with open(path, "rb") as file:
                # A pipe reports no size.
                content = file.read() if os.path.isfile(path) else file.read(limit + 1)
            if len(content) <= limit:
                return content
    except OSError as error:
        raise InputError(f"{shown_path(path)} cannot be read: {error.strerror}.") from None
    raise InputError(f"{shown_path(path)} is larger than the limit of {limit / 1e6:g} MB.")


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP, OLE))


def read_source(path: str | os.PathLike[str]) -> str:
    """A config or a model. No note would show a wrong guess, so the only code page that is tried is the Western."""
    content = read_bytes(path, MAX_CONFIG_BYTES)
    if is_workbook(content):
        raise InputError(f"{shown_path(path)} is a workbook. Give a YAML config that names it under `data`.")
    return decode(content, shown_path(path), any_code_page=False)[0]


def _neighbour(path: Path) -> str:
    with suppress(OSError, ValueError):
        advice = suggestion(path.name, os.listdir(path.parent))
        return f" {advice}" if advice.startswith("Did") else ""
    return ""


def decode(
    content: bytes, source: str, encoding: str | None = None, any_code_page: bool = True
) -> tuple[str, list[str]]:
    """The text, with every line ending in a line feed, and a note if the code page had to be guessed."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = (
        "utf-8" if content.startswith(codecs.BOM_UTF8) and encoding else marked or encoding or _bare_utf16(content)
    )
    notes = []
    if not encoding and b"\0" in content:
        raise InputError(f"{source} is not a text file or a workbook.")
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise InputError(f"{source} is not valid {encoding} text; it may have been cut short.") from None
        text, page = _guess_code_page(content, source, any_code_page)
        example = re.search(r"[^\W\d_]{0,12}[^\x00-\x7f]\w{0,12}", text)
        notes.append(
            f"not UTF-8, so read as {page}, which gives {quoted(example[0] if example else '')}. "
            "If that is wrong, save the file as UTF-8."
        )
    return text.replace("\0", "\ufffd").lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace(
        "\r", "\n"
    ), notes


def _bare_utf16(content: bytes) -> str | None:
    """Without a byte-order mark, UTF-16 shows as a zero in every other byte."""
    even, odd = content[0:400:2], content[1:400:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if 2 * high.count(0) > len(high) > 10 * low.count(0):
            return name
    return None


def _guess_code_page(content: bytes, source: str, any_code_page: bool) -> tuple[str, str]:
    # Statistical detection is unreliable on a table with a few accents, which are the usual case.
    text = content.decode("utf-8", "surrogateescape")
    if not re.search(_UNDECODED + "{3}", text) and not re.search(_NOT_WESTERN, text := text.translate(_WESTERN)):
        return text, "cp1252"
    if not any_code_page:
        raise InputError(f"{source} is not UTF-8 text. Save it as UTF-8.")
    from charset_normalizer import from_bytes

    sample = b"\n".join([line for line in content.splitlines() if not line.isascii()][:1000])
    for page in [*(match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)), "cp1252"]:
        with suppress(UnicodeError):
            return content.decode(page), page
    raise InputError(f"{source} is not text in any known encoding. Save it as UTF-8.")
