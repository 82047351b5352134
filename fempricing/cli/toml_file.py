"""Reading TOML as editors save it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from fempricing.cli.exits import InputError

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}


def read_toml(path: Path) -> dict[str, Any]:
    """The file's top-level table. Errors leave it to the caller to name the file."""
    try:
        if path.is_dir():
            raise InputError("this is a folder, not a problem file")
        text = _decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from error
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}{_quote(text, error)}") from error


def _decode(data: bytes) -> str:
    """UTF-8, or what a byte-order mark declares. An unmarked encoding would be a guess."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "UTF-8")
    if encoding == "UTF-8" and b"\0" in data:
        raise InputError("the file is binary, or UTF-16 with no byte-order mark; save it as UTF-8")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"line {line} is not {encoding} text (byte {data[error.start]:#04x}); "
            "save the file as UTF-8"
        ) from error
    return re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff"))


def _quote(text: str, error: Exception) -> str:
    """The line at fault, and any character in it that only looks like the right one."""
    # Before Python 3.14, the position is in the message alone.
    if not (position := re.search(r"at line (\d+), column (\d+)", str(error))):
        return ""
    line = text.split("\n")[int(position[1]) - 1]
    found = line[int(position[2]) - 1 :][:1]
    note = "" if found.isascii() else f"\n  {found!r} (U+{ord(found):04X}) is not ASCII; retype it"
    return f"\n  {line.strip()[:200]}{note}"
