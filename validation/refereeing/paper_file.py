"""From a paper's file to its printed figures, each with all that is said of it."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, cast

from lifebayes.models.data.designs.life_test import LifeTest
from lifebayes.models.data.designs.names import parse_design
from lifebayes.models.errors import InputError, quoted, unknown
from lifebayes.models.statement import TREATMENTS
from lifebayes.validation.accuracy.digits import digits_of
from lifebayes.validation.refereeing import keys as stating
from lifebayes.validation.refereeing.figures import CONDITIONS, ROLES
from lifebayes.validation.refereeing.keys import Keys
from lifebayes.validation.refereeing.rows import Panel, is_blank, numbers_in, rows_of, words_in_heading, words_of
from lifebayes.validation.refereeing.verdicts import Place

MAX_FIGURES = 20_000
TITLE = "title over some rows"
_LABELS: dict[str, Keys | str] = {name: {"hyper": name, "method": "bayes"} for name in TREATMENTS}
_CONDITION = re.compile(r"(?:^|\s)(at|versus) +([^\s=,]+=[^\s,]+(?:, *[^\s=,]+=[^\s,]+)*)")
_LEVEL = re.compile(r"(\d\d(?:\.\d+)?)%")
_REMOVALS = re.compile(r"\([\d\s,*^()]+\)")
_SKIPPED = ("", "-")
_OF_PARAMETERS = {"true": "truth", "fixed": "fixed", "prior": "priors"}
# Columns whose cells may be a key's value, and those whose cells can only be labels.
_STATING = ("family", "data", "design", *CONDITIONS)
_LABELLING = ("label", "prior", "scheme", "model")


@dataclass(frozen=True)
class Entry:
    """One cell of a printed table."""

    place: Place
    numbers: list[str]
    """One figure, or the ends of an interval."""
    keys: Keys
    words: list[str]
    """What its heading and its row's labels say it is."""
    where: str
    """For a message."""
    unreadable: InputError | None = None
    """Why the cell is no figure. `numbers` then has its text."""


def called(table: str) -> str:
    return f"Table {table}" if table[:1].isdigit() else table


@contextlib.contextmanager
def located(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _number(heading: str, cell: str) -> str:
    if not digits_of(cell):
        raise InputError(f"The column {quoted(heading)} needs a number, not {quoted(cell)}. Correct it.")
    return cell


def _check_removals(design: str, values: Mapping[str, str]) -> None:
    """A progressive scheme says by itself how many units (n) and failures (m) there are."""
    if not re.fullmatch(f"progressive{_REMOVALS.pattern}", design):
        return
    scheme = cast(LifeTest, parse_design(design))
    for name, implied in (("n", scheme.units), ("m", scheme.stop.last_named)):
        if float(values.get(name, implied)) != implied:
            raise InputError(f"The scheme {quoted(design)} has {name} = {implied}, not {values[name]}. Correct one.")


class _Table:
    def __init__(self, name: str, headings: Any, rows: Any, keys: Keys, labels: Mapping[str, Keys | str]) -> None:
        if not isinstance(headings, list | tuple) or not all(isinstance(each, str) for each in headings):
            raise InputError("""'columns' must list the headings, as in columns = ["quantity", "mle", "bayes"].""")
        self.name = name
        self.headings = [each.strip() for each in headings]
        self.keys = keys
        self.labels = labels
        self.headings = ["quantity" if each.lower() == "parameter" else each for each in self.headings]
        self.rows = rows_of(rows, len(headings))
        texts = [*stating.templates(keys), *(word for heading in headings for word in words_of(heading))]
        for label in labels.values():
            texts += words_of(label) if isinstance(label, str) else stating.templates(label)
        self.variables = stating.variables_in(texts) | {"n"}
        self.variables |= {"m"} if "scheme" in map(str.lower, self.headings) else set()
        self.figures = [k for k, heading in enumerate(self.headings) if not self._describes(heading)]
        if not self.figures:
            raise InputError("No column holds figures. Head one with what it holds, such as 'mle' or 'bayes mse'.")

    def _describes(self, heading: str) -> bool:
        """Whether the column says something of its row, and holds no figures."""
        kind, _, parameter = heading.lower().partition(" ")
        if parameter:
            return kind in _OF_PARAMETERS and heading not in self.labels and " " not in parameter.strip()
        return heading in self.variables or kind in (*_SKIPPED, *_STATING, *_LABELLING, *ROLES[:-1])

    def _said(self, text: str) -> tuple[Keys, list[str]]:
        """The keys that the labels in a text set, and its other words."""
        keys: Keys = {} if text in self.labels else dict(_CONDITION.findall(text))
        words = []
        for word in [text] if text in self.labels else words_in_heading(_CONDITION.sub("", text)):
            label = self.labels.get(word, _LABELS.get(word.lower(), word))
            if level := _LEVEL.fullmatch(word):
                keys["level"] = float(level[1]) / 100
            elif isinstance(label, str):
                words += words_of(label)
            else:
                keys = stating.merged(keys, label)
        return keys, words

    def _stated_by(self, heading: str, cell: str) -> tuple[Keys, list[str]]:
        kind, _, parameter = heading.partition(" ")
        kind = kind.lower()
        if parameter:
            key = _OF_PARAMETERS[kind]
            return {key: {parameter.strip(): cell if key == "priors" else float(_number(heading, cell))}}, []
        if cell not in self.labels and kind == "scheme" and _REMOVALS.fullmatch(cell):
            return {"design": f"progressive{cell}"}, []
        if cell not in self.labels and kind in _LABELLING:
            if not self.labels:
                raise InputError(f"Say what {quoted(cell)} stands for, as in [labels] {quoted(cell)} = {{ ... }}.")
            raise unknown("label", cell, self.labels)
        return ({kind: cell}, []) if cell not in self.labels and kind in (*_STATING, "quantity") else self._said(cell)

    def _row(self, cells: list[str], where: str, panel: str | None) -> Iterator[Entry]:
        """`panel` is the label of the rows that it is among, if there is one."""
        keys, words = self._said(panel or "")
        keys = stating.merged(self.keys, keys)
        values = {}
        setting = [panel] if panel else []
        roles = []
        with located(where):
            for k, (heading, cell) in enumerate(zip(self.headings, cells, strict=True)):
                if k in self.figures or heading in _SKIPPED:
                    continue
                if is_blank(cell):
                    raise InputError(f"The column {quoted(heading)} is empty, and has no row above to repeat.")
                if heading in self.variables:
                    values[heading] = _number(heading, cell)
                else:
                    more, said = self._stated_by(heading, cell)
                    keys = stating.merged(keys, more)
                    words = words + said
                if heading.lower() in ROLES:
                    roles.append(cell)
                else:
                    setting.append(f"{re.sub('(?i)^(true|fixed) +', '', heading)} = {cell}")
            _check_removals(keys.get("design", ""), values)
        for k in self.figures:
            with located(here := f"{where}, column {quoted(self.headings[k])}"):
                more, said = self._said(self.headings[k])
                own = stating.merged(keys, more)
                own = stating.with_values(self._sized(own) if "n" in values and "truth" in own else own, values)
            place = self.name, ", ".join(setting), ", ".join([self.headings[k], *roles])
            filled = [stating.filled(word, values) for word in (*said, *words)]
            try:
                if numbers := numbers_in(cells[k]):
                    yield Entry(place, numbers, own, filled, here)
            except InputError as error:  # it is no fault in a column that is not understood anyway
                yield Entry(place, [cells[k]], own, filled, here, error)

    def _sized(self, keys: Keys) -> Keys:
        """For a simulation with a column n. Unless a row names its own design, that must follow the column."""
        design = keys.get("design", "complete(n)")
        if design == self.keys.get("design") and not re.search(r"[\d(, *]n *[,)]", design):
            raise InputError(f"The design {quoted(design)} ignores the column n. Write it like 'type-2(n, 0.8*n)'.")
        return keys | {"design": design}

    def entries(self) -> Iterator[Entry]:
        above = [""] * len(self.headings)
        panel = None
        for position, cells in enumerate(self.rows, 1):
            where = f"{called(self.name)}, row {position}"
            if cells and isinstance(cells[0], Panel):
                panel = cells[0] if cells[0] in self.labels else None
                if not panel:
                    yield Entry((self.name, "", TITLE), [str(cells[0])], self.keys, [], where)
                continue
            if len(cells) != len(self.headings):
                raise InputError(
                    f"{where} has {len(cells)} cell(s) for {len(self.headings)} columns: {quoted(' | '.join(cells))}. "
                    "Write - for a missing figure or a repeated label, and put | between cells that hold spaces."
                )
            above = [above[k] if k not in self.figures and is_blank(cell) else cell for k, cell in enumerate(cells)]
            yield from self._row(above, where, panel)


def _labels(given: Any, known: Mapping[str, str]) -> dict[str, Keys | str]:
    if not isinstance(given, Mapping):
        raise InputError("""'labels' must be a table, such as { SEL = "squared", I = { design = "complete(9)" } }.""")
    labels = {}
    for name, meaning in given.items():
        with located(f"The label {quoted(name)}"):
            if name in known:
                raise InputError("That is a key, and no label. Move its line above [labels].")
            labels[str(name)] = meaning if isinstance(meaning, str) else stating.checked(meaning, known)
    return labels


def read_paper(given: Any, others: Iterable[str] = ()) -> tuple[str, list[Entry]]:
    """Its title and its printed figures. `others` are further keys to allow."""
    known = stating.spellings(others := list(others))
    paper = stating.checked(given, stating.spellings([*others, "title", "labels", "table"]))
    title = paper.pop("title", "")
    tables = paper.pop("table", None)
    shared = _labels(paper.pop("labels", {}), known)
    if not tables or not isinstance(tables, Mapping | list | tuple):
        raise InputError("The paper has no table. Add [[table]], with its 'columns' and 'rows'.")
    entries: list[Entry] = []
    for position, table in enumerate([tables] if isinstance(tables, Mapping) else tables, 1):
        name = str(table.get("name", position) if isinstance(table, Mapping) else position)
        with located(called(name)):
            own = stating.checked(table, stating.spellings([*others, "name", "labels", "rows"]))
            own.pop("name", None)
            labels = shared | _labels(own.pop("labels", {}), known)
            keys = stating.merged(paper, own)
            if not {"headings", "rows"} <= keys.keys():
                raise InputError("It needs both its headings, in 'columns', and its 'rows'.")
            read = _Table(name, keys.pop("headings"), keys.pop("rows"), keys, labels)
        for entry in read.entries():
            entries.append(entry)
            if len(entries) > MAX_FIGURES:
                raise InputError(f"The paper has more than {MAX_FIGURES:,} figures. Split it into several files.")
    if not entries:
        raise InputError("Every figure in the paper's tables is blank. Give at least one.")
    return str(title), entries
