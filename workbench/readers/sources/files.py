"""What a file holds, and its cells, whatever its kind."""

import io
import os
import re
import sys
from functools import partial
from pathlib import Path
from typing import IO, Any

import chardet

from lifebayes.models.data.examples import example_files
from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.options import Options
from lifebayes.readers.questions import about, flag
from lifebayes.readers.sources import memory, statistical, text, workbook
from lifebayes.readers.values import Cells

MAX_BYTES = 200_000_000
BUNDLED = " (bundled example)"
_FROM_R = "R's own files (.rds, .rda or .RData), save the data with write.csv"
_OTHER_FORMATS = {
    rb"%PDF": "a PDF. Copy the numbers into a text file",
    rb"RD[XA][23]\n|[XB]\n\0\0\0": f"in R's format. For {_FROM_R}",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": f"compressed. Unpack it; or if it is one of {_FROM_R}",
}
_OTHER_TEXTS = {
    r"(?i)[\s\ufeff]*(<[?!a-z]+[^<>]*>\s*<|\{\\rtf|\[?\s*\{\s*\")": "HTML, XML, RTF or JSON",
    r"(?is)(.*\n)?[ \t\ufeff]*@relation\s": "an ARFF file, as Weka writes",
    r"(?s).*[\x00-\x08\x0e-\x19]": "not text",
}
_FIRST = 20_000  # characters, which show what kind of text it is
_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gb18030"]
_ENCODINGS += ["cp1252", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949"]
"""One for each script, since a few accents cannot tell two Latin code pages apart."""
_detect = partial(chardet.detect, max_bytes=MAX_BYTES, include_encodings=_ENCODINGS, compat_names=False)


def is_text_or_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))


def content_of(source: Any) -> tuple[bytes | str, str]:
    """What a path, an open file or pasted text holds, and how to name it. A bare name may be a bundled example's."""
    if isinstance(source, str) and _is_pasted(source):
        source, name = io.StringIO(source), "pasted text"
    elif source == "-":
        source, name = getattr(sys.stdin, "buffer", sys.stdin), "standard input"
    elif not isinstance(source, str | os.PathLike):
        name = source.name if isinstance(getattr(source, "name", None), str) else "an open file"
    elif not os.path.exists(name := os.fsdecode(source)) and (stem := name.removesuffix(".csv")) in example_files():
        source, name = example_files()[stem], f"{stem}.csv{BUNDLED}"
    with about(name):
        return _file_content(Path(source)) if isinstance(source, str | os.PathLike) else _stream_content(source), name


def _is_pasted(text: str) -> bool:
    """Whether a string has several lines, or ends as a list of numbers does, and is no file's name."""
    listed = re.search(r"(^|[\s\[(])[\d.٫]+[+*]?[\s,;،؛]+[\d\s,;،؛.٫+*]*\d[+*]?[\s.,;)\]]*$", text[-200:])
    tail = re.search(r"\d[+*]?[,;] ?\d[^/\\]*$", text[-200:]) and not re.search(r"\.[A-Za-z]\w*$", text)
    return bool("\n" in text.strip() or "\r" in text.strip() or listed or tail) and not os.path.exists(text)


def _file_content(file: Path) -> bytes | str:
    try:
        stream = file.open("rb")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(f"{cause}. Check the path, or name an example: {', '.join(example_files())}.") from None
    with stream:
        return _stream_content(stream, file.stat().st_size)


def _stream_content(stream: IO[Any], size: int = 0) -> bytes | str:
    try:
        content = stream.read(MAX_BYTES + 1) if size <= MAX_BYTES else b""
        # An unbuffered stream may give only part of what it holds.
        while isinstance(stream, io.RawIOBase) and len(content) <= MAX_BYTES and (more := stream.read(MAX_BYTES)):
            content += more
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"It cannot be read from ({error}). Give its path, or open it with 'rb'.") from None
    if max(size, len(content)) > MAX_BYTES:
        raise InputError(f"It is larger than {MAX_BYTES // 10**6} MB. Merge equal rows with a count column.")
    return content


def cells_of(content: bytes | str, options: Options) -> Cells:
    if isinstance(content, bytes) and content.startswith(workbook.STARTS):
        return workbook.workbook_cells(content, options)
    if options.sheet is not None:
        raise InputError("It is not a workbook, so it has no sheets. Leave out --sheet (in Python, sheet).")
    if isinstance(content, bytes) and (frame := statistical.frame_in(content)) is not None:
        return memory.memory_cells(frame)
    content, notes = _decoded(content, options.encoding) if isinstance(content, bytes) else (content, [])
    for start, what in _OTHER_TEXTS.items():
        if re.match(start, content[:_FIRST]):
            raise InputError(f"It is {what}. Export the data as CSV.")
    cells = text.text_cells(content, options)
    cells.notes += notes
    return cells


def _decoded(raw: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a note of any encoding that had to be found."""
    for start, what in _OTHER_FORMATS.items():
        if re.match(start, raw):
            raise InputError(f"It is {what}.")
    name = encoding or _detect(raw)["encoding"] or ""
    try:
        decoded = raw.decode(name)
    except (LookupError, ValueError):
        cure = f"Save it as 'CSV UTF-8', or name its encoding, as in {flag(encoding='cp1252')}."
        raise InputError(f"It is not text in {quoted(name) if name else 'a known encoding'}. {cure}") from None
    is_plain = encoding or decoded.isascii() or name.lower().startswith("utf-8")
    return decoded, [] if is_plain else [f"The text was decoded as {name}."]
