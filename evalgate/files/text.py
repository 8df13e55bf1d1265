"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import re

from evalgate.errors import BadInput
from evalgate.files.code_pages import guess_code_page

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def decode(content: bytes, source: str, notes: list[str] | None = None) -> str:
    """Text with `\\n` line ends. A code page is a guess, so it is noted."""
    marked = next((name for mark, name in MARKS.items() if content.startswith(mark)), None)
    encoding = marked or _unmarked_utf16(content) or "utf-8"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        code_page = guess_code_page(content) if not marked and encoding == "utf-8" else None
        if code_page is None:
            raise BadInput(
                f"{source}:{line}: byte 0x{content[error.start]:02X} is not {encoding.upper()}, and the "
                "file's encoding cannot be told for certain. Save it as UTF-8."
            ) from None
        text = content.decode(code_page)
        sample = re.findall(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text.split("\n", line)[line - 1])[0]
        if notes is not None:
            notes.append(
                f'{source}:{line}: is not UTF-8, and was read as {code_page} ("{sample}"). '
                "If that looks wrong, save it as UTF-8."
            )
    if "\0" in text:
        raise BadInput(f"{source}: is not text (it holds NUL bytes). Save it as UTF-8.")
    # Joining files leaves a mark at the start of each, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").replace("\n\ufeff", "\n").removesuffix("\x1a")


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:1000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) // 10:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
