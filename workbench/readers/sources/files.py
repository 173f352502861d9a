"""A source's bytes, and the text that they encode."""

import codecs
import io
import os
import re
import sys
from pathlib import Path
from typing import IO, Any

from lifebayes.models.data.examples import example_files
from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.options import flag

MAX_BYTES = 200_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    b"%PDF": "a PDF. Copy the numbers into a text file",
    b"\x1f\x8b": "compressed. Unpack it first",
}
_CODE_PAGES = [*(f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)), "gb18030"]


def content_of(source: Any) -> tuple[bytes | str, str]:
    """What a path, an open file or pasted text holds, and how to name it."""
    try:
        if not isinstance(source, str | os.PathLike):
            name = source.name if isinstance(getattr(source, "name", None), str) else "an open file"
            return _stream_content(source), name
        if source == "-":
            name = "standard input"
            if sys.stdin is None:
                raise InputError("It is closed. Give a file's path.")
            return _stream_content(getattr(sys.stdin, "buffer", sys.stdin)), name
        if isinstance(source, str) and _is_pasted(source):
            name = "pasted text"
            _check_bytes(len(source))
            return source, name
        file, name = _locate(source)
        return _file_content(file), name
    except InputError as error:
        raise InputError(f"Cannot read {name}. {error}") from None


def _is_pasted(text: str) -> bool:
    """Whether a string has several lines, or ends as a list of numbers does, and is no file's name."""
    listed = re.search(r"(^|[\s\[(])[\d.٫]+[+*]?[\s,;،؛]+[\d\s,;،؛.٫+*]*\d[+*]?[\s.,;)\]]*$", text[-200:])
    tail = re.search(r"\d[+*]?[,;] ?\d[^/\\]*$", text[-200:]) and not re.search(r"\.[A-Za-z]\w*$", text)
    return bool("\n" in text.strip() or "\r" in text.strip() or listed or tail) and not os.path.exists(text)


def _locate(path: str | os.PathLike[str]) -> tuple[Path, str]:
    """The file to read, and how to name it. A bare name that is no file may be a bundled example's."""
    name = os.fsdecode(path)
    if not os.path.exists(name) and (example := example_files().get(name.removesuffix(".csv"))):
        return example, f"{example.name} (bundled example)"
    return Path(name), name


def _file_content(file: Path) -> bytes | str:
    try:
        _check_bytes(file.stat().st_size)
        with file.open("rb") as stream:
            return _stream_content(stream)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(f"{cause}. Check the path, or name an example: {', '.join(example_files())}.") from None


def _stream_content(stream: IO[Any]) -> bytes | str:
    try:
        content = stream.read(MAX_BYTES + 1)
        # An unbuffered stream may give only part of what it holds.
        while isinstance(stream, io.RawIOBase) and len(content) <= MAX_BYTES and (more := stream.read(MAX_BYTES)):
            content += more
    except UnicodeError:
        raise InputError("It was opened as text in the wrong encoding. Open it with 'rb', or give its path.") from None
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"It cannot be read from ({error}). Give its path, or open it for reading.") from None
    if not isinstance(content, bytes | str):
        raise InputError("It gives neither text nor bytes. Give its path.")
    _check_bytes(len(content))
    return content


def _check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"It is larger than {MAX_BYTES // 10**6} MB. Merge equal rows with a count column.")


def decoded(raw: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a note of any encoding that had to be found."""
    for start, what in _OTHER_FORMATS.items():
        if raw.startswith(start):
            raise InputError(f"It is {what}.")
    name = encoding or _encoding(raw)
    try:
        text = raw.decode(name)
    except (LookupError, ValueError):
        cure = f"Save it as 'CSV UTF-8', or name its encoding, as in {flag('encoding', 'cp1252')}."
        raise InputError(f"It cannot be decoded as {quoted(name)}. {cure}") from None
    if re.search(r"[\x00-\x08\x0e-\x19]", text):
        raise InputError("It is not text. Save the data as xlsx or as 'CSV UTF-8'.")
    if re.match(r"(?i)[\s\ufeff]*(<[?!a-z]+[^<>]*>\s*<|\{\\rtf|\[?\s*\{\s*\")", text[:1000]):
        raise InputError("It is HTML, XML, RTF or JSON. Save the data as xlsx or CSV.")
    return text, [] if encoding or name == "utf-8" else [f"The text was decoded as {name}."]


def _encoding(raw: bytes) -> str:
    for mark, name in _MARKS.items():
        if raw.startswith(mark):
            return name
    # In UTF-16, every other byte of a digit is zero.
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if 8 * max(even, odd) > len(raw[:2000]):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        raw.decode("utf-8")
    except UnicodeError:
        return _code_page(raw)
    return "utf-8"


def _code_page(raw: bytes) -> str:
    # A few accents among ASCII are too little for a detector, and are nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", raw):
        return "cp1252"
    from charset_normalizer import from_bytes

    worded = b" ".join(re.findall(rb"[^\r\n,;\t]{0,40}[\x80-\xff][^\r\n,;\t]*", raw[:1_000_000]))
    best = from_bytes(worded, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"
