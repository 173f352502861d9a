"""Life data from a CSV file."""

import csv
import io
import math
import os
import re
from pathlib import Path

from lifebayes.models.data import LifeData, RowError
from lifebayes.models.errors import InputError, look_up, quoted
from lifebayes.models.examples import example_files

MAX_BYTES = 500_000_000
_COLUMNS = {name: name for name in ("time", "event", "lower", "upper", "count", "entry")}
_MISSING = {"", "na", "n/a", "nan", "null"}
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?)", re.IGNORECASE)


def _locate(path: str | os.PathLike[str]) -> tuple[Path, str]:
    """The file to read, and how to name it. A bare name that is no file may be a bundled example's."""
    file, name = Path(path), os.fspath(path)
    if not os.path.exists(file) and (example := example_files().get(name.removesuffix(".csv"))):
        return example, f"{example.name} (bundled example)"
    return file, name


def read(path: str | os.PathLike[str]) -> LifeData:
    """Read a CSV file whose columns are named as the arguments of `LifeData`.

    The name of a bundled example, such as "ball_bearings.csv", also works where no file has that name.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read takes a file's path, not {quoted(path)}. For numbers in memory, use LifeData.")
    file, name = _locate(path)
    try:
        data = _parse(_text(file))
    except InputError as error:
        raise InputError(f"Cannot read {name}. {error}") from None
    data.source = name
    return data


def _text(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            raw = b"" if (too_large := file.stat().st_size > MAX_BYTES) else stream.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(f"{cause}. Check the path, or name an example: {', '.join(example_files())}.") from None
    if too_large or len(raw) > MAX_BYTES:
        raise InputError(f"It is larger than {MAX_BYTES // 10**6} MB. Merge equal rows with a count column.")
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeError:
        raise InputError("It is not plain UTF-8 text. Save it as 'CSV UTF-8'.") from None


def _header(cells: list[str]) -> list[str]:
    names = [cell.strip() for cell in cells]
    while not names[-1]:
        names.pop()
    if _NUMBER.fullmatch(names[0]):
        raise InputError("It has no header. Add a first line that names the columns, such as: time,event")
    if len(names) == 1 and re.search(r"[;\t]", names[0]):
        raise InputError("Its columns are not separated by commas. Save it with commas, and with decimal points.")
    try:
        names = [look_up("column", name, _COLUMNS) for name in names]
    except InputError as error:
        raise InputError(f"{error} Rename or remove that column.") from None
    if len(set(names)) < len(names):
        raise InputError("Two columns have the same name. Keep one.")
    return names


def _parse(text: str) -> LifeData:
    reader = csv.reader(io.StringIO(text, newline=""))
    # A lone "" is how one column's missing value is written, so only that kind of empty row is kept.
    records = (cells for cells in reader if cells == [""] or any(cell.strip() for cell in cells))
    lines: list[int] = []
    try:
        first = next((cells for cells in records if cells != [""]), None)
        if first is None:
            raise InputError("It is empty. It needs a header, such as time,event, and a row for each unit.")
        columns: dict[str, list[float]] = {name: [] for name in _header(first)}
        for row, cells in enumerate(records):
            lines.append(reader.line_num)
            if any(cell.strip() for cell in cells[len(columns) :]):
                raise RowError([row], "there are more values than the header has names. Write decimals with a point.")
            for position, (name, column) in enumerate(columns.items()):
                column.append(_number(cells[position].strip() if position < len(cells) else "", name, row))
        return LifeData(**columns)
    except RowError as error:
        raise RowError(error.rows, error.fault, lambda row: f"{row + 1} (line {lines[row]})") from None
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} is not CSV ({error}). Save the file as 'CSV UTF-8'.") from None


def _number(cell: str, column: str, row: int) -> float:
    if _NUMBER.fullmatch(cell):
        return float(cell)
    if cell.lower() in _MISSING:
        return math.nan
    raise RowError([row], f"{column} is {quoted(cell)}, which is not a number. Write it like 1250.5.")
