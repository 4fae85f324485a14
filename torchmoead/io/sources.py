"""Open a file as people save it, and cut it into rows of text cells."""

import codecs
import csv
import datetime
import functools
import io
import itertools
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from torchmoead.io.cells import is_number
from torchmoead.support.process import without_garbage_collection

MAX_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 30_000_000
MAX_LINES, MAX_COLUMNS, MAX_CELLS = 1_000_000, 20_000, 4_000_000
SAMPLED_LINES, SAMPLED_LETTERS = 200, 2000
MAX_SHEET_ROWS = 200_000
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
ZERO_WIDTH_SPACE = "\u200b"
CHINESE_HEADERS = ("时间", "日期", "流量", "水位", "库容")  # in so short a text, a detector takes them for Korean
# A field between spaces: quoted text, a date with its time, or a word with the unit in brackets after it.
FIELD = re.compile(
    r'"[^"]*"|\d{1,4}[-/.]\d\d?[-/.]\d{1,4} +\d\d?:\S+(?: [AaPp][Mm]\b)?|\S+(?: [(\[][^)\](\[]{0,60}[)\]])?'
)

_DIGIT = re.compile(r"\d")
_JOINING = re.compile(r'["(\[:]')


class Row(NamedTuple):
    number: int
    cells: list[str]  # empty for a blank row
    comment: bool = False
    percents: tuple[int, ...] = ()  # the cells of a workbook that show 100 times their number, with a percent sign


class Source(NamedTuple):
    rows: list[Row]
    delimiter: str  # " " for any white space, "" for a spreadsheet


def read_source(path: Path, delimiter: str | None = None, *, as_log: bool = False) -> Source:
    """A log has no limit on its size, and its comments are left to the caller."""
    if path.is_dir() or not path.exists():
        raise FileNotFoundError(f"{path}: there is no such file; check the path")
    with path.open("rb") as file:
        content = file.read(-1 if as_log else MAX_BYTES + 1)
    if len(content) > MAX_BYTES and not as_log:
        raise ValueError(
            f"{path}: the file is over the limit of {MAX_BYTES // 10**6} MB; "
            "keep only the rows and columns that you need"
        )
    if content.startswith(b"PK\x03\x04"):
        with without_garbage_collection():
            return Source(_sheet_rows(path, content), "")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path}: this is an old or a password-protected Excel file; save it as plain xlsx or CSV")
    text = _decoded(path, content).rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.rstrip().count("\n") >= MAX_LINES and not as_log:
        raise _over_the_limit(path, MAX_LINES, "lines")
    lines = text.rstrip().split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
        lines[0] = ""
    delimiter = declared[1] if declared else delimiter or _delimiter(lines)
    with without_garbage_collection():
        return Source(_text_rows(path, lines, delimiter, as_log), delimiter)


def _over_the_limit(path: Path, limit: int, what: str) -> ValueError:
    return ValueError(f"{path}: it is over the limit of {limit:,} {what}; keep only the rows and columns that you need")


def _decoded(path: Path, content: bytes) -> str:
    encoding = next((name for mark, name in BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content.count(0) > len(content) / 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = "\0" if encoding else _legacy_text(content)
    if re.search(r"[\x00-\x08]", text):
        raise ValueError(f"{path}: this is not a text table, or it is damaged; save it as CSV or xlsx")
    return text.replace("\ufeff", "").replace(ZERO_WIDTH_SPACE, "")


def _legacy_text(content: bytes) -> str:
    if any(word.encode("gb18030") in content for word in CHINESE_HEADERS):
        return content.decode("gb18030", errors="replace")
    # Lone accents and a ³ give a detector too little to go on, and are nearly always Western.
    if re.search(rb"[\x80-\xff]{3}", content):
        import charset_normalizer

        wordy = b"\n".join(line for line in content[:100_000].splitlines() if not line.isascii())
        guess = charset_normalizer.from_bytes(
            wordy, cp_isolation=["gb18030", "cp1251", "cp932", "cp949", "cp1252"]
        ).best()
        if guess is not None:
            return content.decode(guess.encoding, errors="replace")
    return content.decode("cp1252", errors="replace")


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "//")) and not line.lstrip().startswith(("#N/A", "#VALUE", "#REF", "#DIV"))


def _delimiter(lines: list[str]) -> str:
    numbered = (line[:SAMPLED_LETTERS] for line in reversed(lines) if _DIGIT.search(line) and not _is_comment(line))
    sample = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in itertools.islice(numbered, SAMPLED_LINES)]
    for candidate in "\t;|,":
        if 2 * sum(candidate in line.strip("\t") for line in sample) <= len(sample):
            continue
        # "1,5 2,5" is two decimal commas between spaces.
        spaced = [line.split() for line in sample]
        if candidate == "," and 2 * sum(len(words) > 1 and all(map(is_number, words)) for words in spaced) > len(
            sample
        ):
            break
        return candidate
    return " "


def _text_rows(path: Path, lines: list[str], delimiter: str, as_log: bool) -> list[Row]:
    rows, pending, total = [], iter(enumerate(lines, 1)), 0
    for number, line in pending:
        comment = not as_log and ("#" in line or "//" in line) and _is_comment(line)
        long = len(line) > MAX_COLUMNS and not as_log
        if long and len(line.split(delimiter.strip(" ") or None, MAX_COLUMNS)) > MAX_COLUMNS:
            raise _over_the_limit(path, MAX_COLUMNS, f"columns in row {number}")
        line = line.lstrip(" \t#/") if comment else line
        if delimiter == " ":
            cells = [cell.strip('"') for cell in FIELD.findall(line)] if _JOINING.search(line) else line.split()
        else:
            # A quoted cell may hold line breaks.
            while not comment and '"' in line and ends_inside_quotes(line, delimiter):
                more = next(pending, None)
                if more is None and as_log and line == lines[-1]:  # a kill has torn it
                    break
                if more is None or len(line) > 10_000 or _is_a_row(more[1], line, delimiter):
                    raise ValueError(f"{path}, row {number}: a quotation mark is never closed; remove it")
                line += " " + more[1]
            try:
                cells = next(csv.reader([line], _dialect(delimiter))) if '"' in line else line.split(delimiter)
            except csv.Error as error:
                raise ValueError(f"{path}, row {number}: {error}; save the file again as CSV") from None
        rows.append(Row(number, _trimmed(cells), comment))
        if (total := total + len(cells)) > MAX_CELLS and not as_log:
            raise _over_the_limit(path, MAX_CELLS, "cells")
    return rows


def ends_inside_quotes(line: str, delimiter: str) -> bool:
    """Only a mark at the start of a cell opens one, so that of 2" vial does not."""
    opening = f'(?:^|(?<={re.escape(delimiter)})) *"'
    return bool(re.search(opening, re.sub(opening + '(?:[^"]|"")*+"', "0", line)))


def _is_a_row(line: str, before: str, delimiter: str) -> bool:
    """A stray quotation mark must not swallow the rows up to the next one."""
    return line.partition('"')[0].count(delimiter) >= max(2, before.rpartition('"')[0].count(delimiter))


@functools.cache
def _dialect(delimiter: str) -> Any:
    return csv.reader([], delimiter=delimiter, skipinitialspace=True).dialect


def _trimmed(cells: list[str]) -> list[str]:
    cells = [*map(str.strip, cells)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _sheet_rows(path: Path, content: bytes) -> list[Row]:
    try:
        import openpyxl
    except ImportError:
        raise ValueError(f"{path}: reading xlsx needs `pip install openpyxl`; or save the sheet as CSV") from None
    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_UNPACKED_BYTES:
            raise ValueError(f"unpacked, it is over the limit of {MAX_UNPACKED_BYTES // 10**6} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {sheet.title: _cells_of(sheet) for sheet in book.worksheets}
    except Exception as error:  # a damaged workbook fails anywhere in the zip and XML readers
        raise ValueError(f"{path}: this cannot be read as an xlsx workbook ({error}); save the sheet as CSV") from None
    tables = {
        title: rows for title, rows in sheets.items() if sum(any(map(is_number, row.cells)) for row in rows[:2000]) > 1
    }
    if len(tables) > 1:
        raise ValueError(
            f"{path}: the sheets {', '.join(map(repr, tables))} all hold numbers; "
            "save the one you mean as a file of its own"
        )
    return next(iter(tables.values() or sheets.values()), [])


def _cells_of(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size
    rows, total = [], 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if number > MAX_SHEET_ROWS:
            raise ValueError(f"it is over the limit of {MAX_SHEET_ROWS:,} rows")
        if (total := total + len(cells)) > MAX_CELLS:
            raise ValueError(f"it is over the limit of {MAX_CELLS:,} cells")
        percents = tuple(place for place, cell in enumerate(cells) if _shows_percent(cell))
        rows.append(Row(number, _trimmed([_cell_text(cell.value) for cell in cells]), percents=percents))
    return rows


def _shows_percent(cell: Any) -> bool:
    """A sign in quotes, or after a backslash, is only appended to the number."""
    try:
        form = cell.number_format if cell.value and type(cell.value) in (int, float) else ""
    except IndexError:  # some writers refer to styles that they leave out
        return False
    return "%" in form and "%" in re.sub(r'"[^"]*"|\\.', "", form)


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value < datetime.datetime(1900, 3, 1):  # hours past 24, shown as h:mm
        value -= datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", repr(value)):
        return repr(value) + "0"  # a stored number is never a thousands group
    return "" if value is None else str(value).replace(ZERO_WIDTH_SPACE, "")
