"""Whether the first row and the first column hold labels or data.

Words that are neither elements nor gaps are labels. So are numbers that count, if they have a
blank corner, leave the field, or alone have no decimal point. Any other count of four or more is
refused until an option settles it.
"""

from __future__ import annotations

import attrs
import numpy as np

from fgraph.arrays import Array
from fgraph.errors import FormatError
from fgraph.formats.cells.cells import Cells
from fgraph.formats.cells.meaning import BLANK, HEXADECIMAL, MARKER, NUMBER, POWER, WORD
from fgraph.formats.matrices.records import Reading
from fgraph.formats.matrices.rectangle import INDEX_NAMES, Rectangle, is_text, stem

_LONG = 4  # steps of a count that is more than a coincidence
_FLAGS = {"row": "header", "column": "row-labels"}


@attrs.frozen(eq=False)
class Edge:
    """The cells of the first row or column, and the cells that they would label."""

    reading: Reading
    cells: Cells
    axis: str
    codes: Array
    inner: Array
    line: int

    @property
    def is_distinct(self) -> bool:
        return len(np.unique(self.codes)) == len(self.codes)

    @property
    def is_varied(self) -> bool:
        """Whether these are not one word over and over, which would be a marker."""
        return len(self.codes) == 1 or len(np.unique(self.codes)) > 1

    @property
    def is_quoted(self) -> bool:
        """Whether these alone are in quotes, as R writes labels."""
        cells = self.cells
        if not all(cells.texts[code][:1] == '"' for code in self.codes) or not self.is_distinct:
            return False
        data = cells.distinct(self.inner, NUMBER) or cells.distinct(self.inner, MARKER)
        return bool(data) and not any(text.startswith('"') for text in data)

    @property
    def steps(self) -> Array:
        """From each number to the next. It is NaN beside any other cell."""
        is_finite = (self.cells.kinds == NUMBER) & np.isfinite(self.cells.values)
        return np.diff(np.where(is_finite[self.codes], self.cells.values[self.codes], np.nan))

    @property
    def counts(self) -> bool:
        """Whether these count in ones, fives or tens; if few, in ones from 0, 1 or a year."""
        if len(steps := self.steps) == 0 or (steps != steps[0]).any():
            return False
        if len(self.codes) >= _LONG:
            return steps[0] in (1, 5, 10)
        first = self.cells.values[self.codes[0]]
        is_hexadecimal = self.cells.spelling.base == 16  # in which the labels a, b, c are numbers
        return bool(steps[0] == 1 and (first < 2 or is_hexadecimal or self.reading.outside(first)))

    @property
    def is_unlike_data(self) -> bool:
        """Whether these leave the field, or alone have no decimal point."""
        values = self.cells.values
        if len(self.codes) > 2 and self.reading.outside(values[self.codes]).any():
            return True
        if not all(map(str.isdigit, self.cells.labels(self.codes))):
            return False
        data = self.cells.distinct(self.inner, NUMBER)
        has_points = bool(data) and all("." in text or "," in text for text in data)
        is_real = self.reading.order is None and (values > np.floor(values))[self.inner].any()
        return has_points or bool(is_real)

    def holds_labels(self, crossing: tuple[str, ...] = ()) -> bool:
        """Whether numbers are labels. The labels that cross them start with their own, if any."""
        cells, size = self.cells, len(self.codes)
        own, *others = [stem(name) for name in crossing] or [""]
        is_named = bool(others) and own != others[0]  # as in `sample, s1, s2`
        is_index = is_named and (own in INDEX_NAMES or crossing[0] == "#")
        if is_index and (self.is_distinct or not cells.kinds[self.codes].any()):
            return True
        if not self.inner.size:
            return False
        if (cells.kinds[self.codes] == POWER).all() and POWER not in cells.kinds[self.inner]:
            if not self.reading.gapless:
                raise self.doubt("labels, or polynomials that are elements")
        elif self.counts:
            if self.is_unlike_data:
                return True
            is_titled = size > 2 and (is_named and len(own) > 1)
            is_lettered = cells.spelling.base == 16 and cells.values[self.codes[0]] > 9
            # A matrix of checks often counts, and has no option to say so.
            is_typed = self.reading.gapless and cells.separator == " "
            if not is_typed and (size >= _LONG or is_titled or is_lettered or self._is_pandas):
                raise self.doubt("labels or data")
        if is_named and len(others) > 1 == len(set(others)) and size > 1 and (self.steps > 0).all():
            raise self.doubt("labels or data")
        return False

    def refuse_hexadecimal(self) -> None:
        """Words such as `ab, 3f, c0` may be elements, unless they form a series like `a, b, c`."""
        texts = [self.cells.texts[code].strip() for code in self.codes]
        if all(map(HEXADECIMAL.fullmatch, texts)):
            values = [int(text, 16) for text in texts]
            if max(values) < (self.reading.order or 0) and not set(np.diff(values)) <= {1, 16}:
                raise self.doubt("labels or hexadecimal", "--hex")

    def doubt(self, readings: str, other_flag: str = "") -> FormatError:
        flag, start = _FLAGS[self.axis], ", ".join(self.cells.labels(self.codes[:3]))
        cure = f"pass --{flag} or {other_flag or f'--no-{flag}'}"
        if self.reading.gapless:
            cure = "remove labels, or for data put spaces between the cells"
        problem = f"the first {self.axis} ({start}, ...) could be {readings}; {cure}"
        return self.reading.error(problem, self.line)

    @property
    def _is_pandas(self) -> bool:
        """Whether this could be the header 0, 1, 2 that pandas writes, which has no ? below it."""
        is_header = self.axis == "row" and self.cells.labels(self.codes) == ("0", "1", "2")
        return is_header and self.cells.separator != " " and "?" not in self.cells.texts


def find_labels(reading: Reading, rectangle: Rectangle) -> tuple[bool, bool]:
    """Whether there is a header, and whether there are row labels."""
    cells, first, line = rectangle.cells, rectangle.codes[0], rectangle.lines[0]
    below = rectangle.codes[1:][cells.kinds[rectangle.codes[1:]].any(axis=1)]
    column = np.append(first[0], below[:, 0])
    top = Edge(reading, cells, "row", first[1:], below[:, 1:], line)
    left = Edge(reading, cells, "column", column[1:], below[:, 1:], line)
    whole_top = Edge(reading, cells, "row", first, below, line)
    whole_left = Edge(reading, cells, "column", column, rectangle.codes[:, 1:], line)

    header, row_labels = _worded(rectangle, top, left)
    if header and rectangle.header is None:
        whole_top.refuse_hexadecimal()
    if row_labels and rectangle.row_labels is None and not header:
        whole_left.refuse_hexadecimal()
    has_corner = cells.kinds[first[0]] in (BLANK, WORD)
    if header is None and row_labels is None and has_corner and _both_count(top, left, first[0]):
        return True, True
    if header is None and len(first) < _LONG and whole_top.counts and whole_left.counts:
        header = whole_top.is_unlike_data  # or else it is a small table of sums
    if header is None:
        header = top.holds_labels(cells.labels(column)) if row_labels else whole_top.holds_labels()
    if row_labels is None:
        row_labels = left.holds_labels(cells.labels(first)) if header else whole_left.holds_labels()
    return header, row_labels


def _worded(rectangle: Rectangle, top: Edge, left: Edge) -> tuple[bool | None, bool | None]:
    """What the options, words and a blank corner beside them say. None leaves it open."""
    cells, header, row_labels = rectangle.cells, rectangle.header, rectangle.row_labels
    first = rectangle.codes[0]
    kinds, corner = cells.kinds[first], cells.kinds[first[0]]
    could_label = corner != NUMBER or cells.texts[first[0]].startswith('"')
    if header is None and could_label:
        has_words = is_text(kinds) and WORD in kinds[len(kinds) > 1 :]
        is_varied = len(first) == 1 or len(set(first)) > 1
        header = (has_words and is_varied) or top.is_quoted or None
    if row_labels is None and len(kinds) > 1 and (header or could_label):
        is_alone = not len(left.codes) and corner == WORD and not header
        has_words = is_text(cells.kinds[left.codes]) and left.is_varied
        row_labels = has_words or left.is_quoted or is_alone or None
    if corner == BLANK and header and row_labels is None and kinds[1:].all():
        row_labels = bool(cells.kinds[left.codes].any())
    if corner == BLANK and row_labels and header is None:
        header = bool(kinds.any())
    return header, row_labels


def _both_count(top: Edge, left: Edge, corner: int) -> bool:
    """Whether numbers label both rows and columns, around a corner that is blank or a word."""
    kinds, edges = top.cells.kinds, (top, left)
    if not top.inner.size or any((kinds[edge.codes] != NUMBER).any() for edge in edges):
        return False
    size, counting = len(top.codes) + len(left.codes), [edge for edge in edges if edge.counts]
    are_distinct = all(edge.is_distinct for edge in edges)
    is_long = any(len(edge.codes) >= _LONG for edge in counting)
    # The corner is no missing entry if the file has another way to write one.
    has_marks = MARKER in kinds[top.inner] and BLANK not in kinds[top.inner]
    is_no_gap = top.reading.gapless or kinds[corner] == WORD or has_marks
    is_pandas = size > 5 and top.cells.values[top.codes[0]] == 0
    if are_distinct and (is_long or any(edge.is_unlike_data for edge in counting)):
        return True
    if len(counting) == 2 and (is_no_gap or is_pandas):
        return True
    rise = all((edge.steps > 0).all() for edge in edges)
    if is_long or len(counting) == 2 or (are_distinct and size > 5 and (is_no_gap or rise)):
        raise top.reading.error(
            "the first row and column could be labels or data; "
            "pass --header --row-labels, or --no-header --no-row-labels",
            top.line,
        )
    return False
