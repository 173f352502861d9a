"""The columns of a table that holds no lives, such as a profile of stresses."""

from lifebayes.models.arrays import Array
from lifebayes.models.errors import InputError
from lifebayes.models.files import protect_input
from lifebayes.readers.life_data.covariates import keep_covariates
from lifebayes.readers.options import Options
from lifebayes.readers.questions import Question
from lifebayes.readers.roles.reading import Reading
from lifebayes.readers.sources import files, memory
from lifebayes.readers.tables.table import table_of


def columns_in(source: object, what: str) -> dict[str, Array]:
    """By header, as numbers or as text. No option applies to it, so a doubt must be settled in the table itself."""
    content, name = files.content_of(source) if files.is_text_or_file(source) else (None, "")
    try:
        cells = memory.memory_cells(source) if content is None else files.cells_of(content, Options())
        reading = Reading(table_of(cells, Options()), Options(), {})
        reading.used = reading.columns
        keep_covariates(reading, [])
    except InputError as fault:
        cure = " Save it as one sheet, with no thousands separators." if isinstance(fault, Question) else ""
        raise InputError(f"Cannot read {f'{what} {name}'.strip()}. {fault}{cure}") from None
    protect_input(source)
    return reading.covariates
