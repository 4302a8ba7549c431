"""Rows and numbers from delimited text, however a spreadsheet or an editor saved it."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from voxcap.errors import VoxcapError
from voxcap.files import read_text

MAX_BYTES = 1_000_000_000
MAX_COLUMNS = 30_000
HEAD_ROWS = 40  # how far down a header may be

Row = tuple[int, list[str]]  # the line's number, from 1, and its cells

_CLOCK_TIME = re.compile(r"(\d{1,3}):(\d\d):(\d\d(?:[.,]\d+)?)")  # as .NET prints a TimeSpan; read as seconds
_MISSING = {"", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "-", "?"}
# As Windows programs print a value that is not a number: -1.#IND, 1.#QNAN0, -1.#J, -nan(ind) and the like.
_WINDOWS_NAN = re.compile(r"(?<![\w.])[+-]?(?:1[.,]#\w*|nan\(\w*\))", re.IGNORECASE)
_CELLS_AT_ONCE = 200_000


def key(name: str) -> str:
    """A name without case, spaces or punctuation, so that "Left Wrist" matches "left_wrist"."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name)).casefold()


def with_plain_nan(text: str) -> str:
    return _WINDOWS_NAN.sub("nan", text) if "#" in text or "(" in text else text


class DelimitedText:
    """`head` holds the first rows that are not blank, with their cells trimmed."""

    def __init__(self, path: Path, max_bytes: int = MAX_BYTES) -> None:
        self.path = path
        self._lines = read_text(path, max_bytes).split("\n")
        self._decimal_marks: dict[str, str] = {}
        self._delimiter = self._find_delimiter()
        self.head = [(line, [cell.strip() for cell in cells]) for line, cells in islice(self.rows(), HEAD_ROWS)]
        if not self.head:
            raise VoxcapError(f"{path} is empty. Check that it was saved or copied in full.")

    def _find_delimiter(self) -> str:
        sample = [line[:5000] for line in islice(filter(str.strip, self._lines), HEAD_ROWS)]
        if sample and (stated := re.match(r'"?sep=(.)', sample[0], re.IGNORECASE)):
            return stated[1]
        # Commas may be decimal, so any other mark that most lines have comes first.
        sample = [re.sub(r'"[^"]*"', "q", line) for line in sample if not line.startswith("#")]
        lines_with = {mark: sum(mark in line.strip() for line in sample) for mark in "\t;|,"}
        most = max(lines_with.values())
        return next((mark for mark, count in lines_with.items() if count and 2 * count >= most), " ")

    def rows(self, after_line: int = 0) -> Iterator[Row]:
        """Rows that are neither blank nor comments."""
        delimiter = self._delimiter
        for number, line in enumerate(islice(self._lines, after_line, None), after_line + 1):
            if not line.strip(' \t,;|"\xa0') or line.startswith(("# ", "##")):
                continue
            if line.count(delimiter) > MAX_COLUMNS:
                raise self.error(number, f"has over {MAX_COLUMNS:,} columns", "Export fewer markers")
            if '"' not in line:
                yield number, line.split(None if delimiter == " " else delimiter)
                continue
            try:
                yield number, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise self.error(number, f"cannot be read ({error})") from error

    def blocks(self, rows: Iterable[Row], width: int, *, ragged: bool = False) -> Iterator[list[Row]]:
        """Rows of at least `width` cells, a few at a time. If `ragged`, short rows are padded, unless cut off."""
        rows = iter(rows)
        while block := list(islice(rows, max(1, _CELLS_AT_ONCE // width))):
            for number, cells in block:
                if len(cells) >= width:
                    continue
                if not ragged or number == len(self._lines):
                    raise self.error(
                        number,
                        f"is cut off: it has {len(cells)} of {width} columns",
                        "Copy the file again, or delete that line",
                    )
                cells.extend([""] * (width - len(cells)))
            yield block

    def numbers(self, block: Sequence[Row], columns: Sequence[int]) -> np.ndarray:
        """(rows, columns), with NaN for an empty cell."""
        cells = [row[column] or "nan" for _, row in block for column in columns]
        if (text := with_plain_nan(written := "\n".join(cells))) != written:
            cells = text.split("\n")
        self._check_decimal_marks(text, cells)
        if "," in text:
            cells = text.replace(",", ".").split("\n")
        try:
            values = np.array(cells, float)
        except ValueError:
            values = np.array([self.number(line, row[column]) for line, row in block for column in columns])
        return np.where(np.isfinite(values), values, np.nan).reshape(len(block), len(columns))

    def table(self, rows: Iterable[Row], columns: Sequence[int], *, ragged: bool = False) -> np.ndarray:
        parts = [self.numbers(block, columns) for block in self.blocks(rows, max(columns) + 1, ragged=ragged)]
        return np.concatenate(parts) if parts else np.empty((0, len(columns)))

    def number(self, line: int, cell: str) -> float:
        cell = with_plain_nan(cell).strip().lstrip("'").replace("\u2212", "-")
        if clock := _CLOCK_TIME.fullmatch(cell):
            return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
        try:
            return np.nan if cell.lower() in _MISSING else float(cell.replace(",", "."))
        except ValueError:
            raise self.error(
                line, f"has {cell[:40]!r} where a number should be", "Write it plainly, like 1234.5, or delete the line"
            ) from None

    def _check_decimal_marks(self, text: str, cells: list[str]) -> None:
        for mark in ".,":
            if mark not in self._decimal_marks and mark in text:
                self._decimal_marks[mark] = next(cell for cell in cells if mark in cell).strip()[:40]
        if len(self._decimal_marks) == 2:
            raise VoxcapError(
                f"{self.path} has both points and commas in its numbers ({self._decimal_marks['.']!r}, "
                f"{self._decimal_marks[',']!r}), so one of them may mark thousands. Save it with one decimal mark "
                "and no thousands separator."
            )

    def error(self, line: int, cause: str, remedy: str = "Mend that line, or export the file again") -> VoxcapError:
        return VoxcapError(f"{self.path}, line {line}, {cause}. {remedy}.")
