"""Telling a spreadsheet's row of totals, which would be a huge outlier, from a row of data."""

import re

from .cells import is_data
from .columns import Columns

_LABEL = r"(?i:(?:grand |sub)?totals?|sum|average|mean):?"
_CELL = re.compile(_LABEL)
_LINE = re.compile(rf'\n[ \t"]*{_LABEL}\W'.encode())


class TotalRows:
    """Recognises rows that begin with a word such as Total or Average, unless the table uses such words as names."""

    def __init__(self, columns: Columns, sample: list[list[str]]) -> None:
        firsts = [cells[0] for cells in sample if any(cells)]
        self._time = columns.time
        self._first_holds_data = columns.stream != 0 and 2 * sum(map(is_data, firsts[:50])) > len(firsts[:50])
        # Where the first column names streams or statistics, these words are nothing special.
        is_usual = sum(bool(_CELL.fullmatch(first)) for first in firsts) > max(3, len(firsts) / 4)
        self._may_be_a_name = columns.stream == 0 or is_usual
        # The compiled reader passes on rows with no time, or with a word where it wants a number or a time.
        first_is_read = 0 in (*columns.time, *columns.values, columns.n)
        self._looks_plain = not first_is_read and (
            self._first_holds_data or not (self._time or self._may_be_a_name)
        )

    def is_one(self, cells: list[str]) -> bool:
        if not _CELL.fullmatch(cells[0]):
            return False
        if self._first_holds_data or 0 in self._time:
            return True
        if self._time:
            return not any(cells[column] for column in self._time if column < len(cells))
        return not self._may_be_a_name

    def may_hide_in(self, lines: bytes) -> bool:
        """Whether the compiled reader could take one of these lines for data."""
        return self._looks_plain and bool(_LINE.search(b"\n" + lines))
