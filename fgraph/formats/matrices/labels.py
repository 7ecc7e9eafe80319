"""Whether the first row and the first column hold labels or data.

Words that are neither elements nor gaps are labels. So are numbers that count, if they have a
blank corner, leave the field, or alone have no decimal point. Any other count is refused until an
option settles it, unless it is short enough to be a coincidence.
"""

from __future__ import annotations

import itertools
import re

import numpy as np

from fgraph.errors import FormatError
from fgraph.formats.cells.table import ABSENT, BLANK, MARKER, NUMBER, POWER, WORD, Table, number

_INDEX_NAMES = {"frame", "id", "index", "idx", "row", "name", "label", "unnamed", "no", "nr"}
_LONG = 4  # steps of a count that is more than a coincidence
_DWARFING = 10  # data this many times a count are of another kind, unless they are wide elements


def stem(text: str) -> str:
    """What a label shares with the others of its series: `paquet 1` gives `paquet`."""
    return re.sub(r"[\d\W_]+", "", text).lower()


def find_labels(table: Table) -> tuple[bool, bool]:
    """Whether a table with no blank row or column has a header, and whether it has row labels."""
    header, row_labels = table.reading.options.header, table.reading.options.row_labels
    top, left, corner = table[0], table[:, 0], table[0, :1]
    if corner.codes[0] == ABSENT:
        return True, True
    could_label = corner.kinds[0] != NUMBER or corner.is_quoted
    own = int(corner.kinds[0] != NUMBER)  # where the labels of one axis start
    has_words = _are_words(top) and (WORD in top.kinds[1:] or len(top) == 1)
    if header is None and could_label and (has_words or _are_quoted(top[own:], table[1:, own:])):
        header = _refuse_hexadecimal(top, "row")
    has_words = _are_words(left[1:]) if len(left) > 1 else corner.is_text and not header
    is_open = row_labels is None and len(top) > 1 and (header or could_label)
    if is_open and (has_words or _are_quoted(left[own:], table[own:, 1:])):
        row_labels = header or _refuse_hexadecimal(left, "column")
    if header is row_labels is None and corner.kinds[0] in (BLANK, WORD) and _both_count(table):
        return True, True
    if header is None and len(top) < _LONG and counts(top) and counts(left):
        header = _is_unlike_data(top, table[1:])  # or else it is a small table of sums
    if header is None:
        body = table[:, 1:] if row_labels else table
        header = _are_labels(body[0], body[1:], "row", left.labels if row_labels else ())
    if row_labels is None:
        body = table[1:] if header else table
        row_labels = _are_labels(body[:, 0], body[:, 1:], "column", top.labels if header else ())
    return header, row_labels


def _are_labels(edge: Table, inner: Table, axis: str, crossing: tuple[str, ...]) -> bool:
    """Whether numbers label the `inner` cells. Any labels that cross them start with the corner."""
    reading, (corner, *others) = edge.reading, crossing or ("",)
    if crossing and not corner:
        return bool(edge.kinds.any() and all(others))
    is_named = bool(others) and not _is_series([corner, others[0]])  # as in `sample, s1, s2`
    if is_named and (stem(corner) in _INDEX_NAMES or corner == "#") and _are_distinct(edge):
        return True
    if not inner.codes.size:
        return False
    if (edge.kinds == POWER).all() and POWER not in inner.kinds and not reading.gapless:
        raise _doubt(edge, axis, "labels, or polynomials that are elements")
    if counts(edge) and _is_unlike_data(edge, inner):
        return True
    # A matrix of checks often counts, and has no option to say so.
    is_odd = counts(edge) and not (reading.gapless and edge.separator == " ")
    is_apart = is_named and len(others) > 1 and _is_series(others) and len(edge) > 1
    if (is_odd and _is_suspect(edge, inner, axis, is_named)) or (is_apart and _rises(edge)):
        raise _doubt(edge, axis, "labels or data")
    return False


def _is_suspect(count: Table, inner: Table, axis: str, is_named: bool) -> bool:
    """Whether a count is hardly a coincidence, as a short one among small numbers could be."""
    if len(count) >= _LONG - is_named or count.values[0] > 1:
        return True
    is_pandas = axis == "row" and count.texts == ["0", "1", "2"] and count.separator != " "
    data = inner.values[inner.kinds == NUMBER]
    is_dwarfed = len(data) > 2 and _DWARFING * len(count) < np.median(data) < 2**31
    return bool(is_dwarfed or (is_pandas and "?" not in count.vocabulary.texts))


def _both_count(table: Table) -> bool:
    """Whether numbers label both rows and columns, around a corner that is blank or a word."""
    edges, inner = (table[0, 1:], table[1:, 0]), table[1:, 1:]
    if not inner.codes.size or any((edge.kinds != NUMBER).any() for edge in edges):
        return False
    counting, are_distinct = list(filter(counts, edges)), all(map(_are_distinct, edges))
    is_long, is_large = any(len(edge) >= _LONG for edge in counting), sum(map(len, edges)) > 5
    # The corner is no missing entry if the file has another way to write one.
    has_marks = MARKER in inner.kinds and BLANK not in inner.kinds
    is_no_gap = table.reading.gapless or table.kinds[0, 0] == WORD or has_marks
    if are_distinct and (is_long or any(_is_unlike_data(edge, inner) for edge in counting)):
        return True
    if len(counting) == 2 and (is_no_gap or (is_large and edges[0].values[0] == 0)):  # as in pandas
        return True
    could_label = all(map(_rises, edges)) or (are_distinct and is_no_gap)
    if is_long or (could_label and (is_large or (counting and table.kinds[0, 0] == BLANK))):
        advice = "pass --header --row-labels, or --no-header --no-row-labels"
        problem = "the first row and column could be labels or data"
        raise table.reading.error(problem, table.lines[0], advice)
    return False


def _are_words(edge: Table) -> bool:
    """One word over and over would be a marker."""
    return edge.is_text and (len(edge) == 1 or bool((edge.codes != edge.codes[0]).any()))


def _are_distinct(edge: Table) -> bool:
    return len(np.unique(edge.codes)) == len(edge) or not edge.kinds.any()


def _are_quoted(edge: Table, inner: Table) -> bool:
    """Whether these alone are in quotes, as R writes labels."""
    if not (len(edge) and edge.is_quoted and _are_distinct(edge)):
        return False
    data = inner.distinct(NUMBER) or inner.distinct(MARKER)
    return bool(data) and not any(text.startswith('"') for text in data)


def _is_series(labels: list[str]) -> bool:
    """Whether labels differ only in their numbers, or follow the alphabet."""
    pairs = itertools.pairwise(map(stem, labels))
    return all(a == b or (len(a) == len(b) == 1 and ord(a) + 1 == ord(b)) for a, b in pairs)


def _rises(edge: Table) -> bool:
    return bool((edge.kinds == NUMBER).all() and (edge.values[1:] > edge.values[:-1]).all())


def counts(edge: Table) -> bool:
    """Whether these count in ones, fives or tens; if few, as labels do: from 0, 1, 10 or a year."""
    if len(edge) < 2 or not _rises(edge) or len(steps := set(np.diff(edge.values))) > 1:
        return False
    if len(edge) >= _LONG:
        return steps <= {1, 5, 10}
    first, is_lettered = edge.values[0], edge.reading.options.hex  # a, b, c are numbers then
    could_start = first < 2 or 1900 < first < 2100 or edge[:1].leaves_field.any()
    is_usual = steps == {1} and (could_start or (is_lettered and first > 9))
    return bool(is_usual) or edge.texts == ["10", "20", "30"]


def _is_unlike_data(edge: Table, inner: Table) -> bool:
    """Whether these leave the field, or alone have no decimal point."""
    if len(edge) > 2 and edge.leaves_field.any():
        return True
    if not all(map(str.isdigit, edge.labels)):
        return False
    if edge.reading.order is None and (inner.values > np.floor(inner.values)).any():
        return True
    data = inner.distinct(NUMBER)
    return bool(data) and all("." in text or "," in text for text in data)


def _refuse_hexadecimal(edge: Table, axis: str) -> bool:
    """Words such as `ab, 3f, c0` are labels only if they leave the field or form a series."""
    values = [number(text.lower(), 16) for text in edge.texts]
    are_elements = all(value is not None and value < (edge.reading.order or 0) for value in values)
    if are_elements and not set(np.diff(np.array(values, object))) <= {1, 16}:
        raise _doubt(edge, axis, "labels or hexadecimal", "--hex")
    return True


def _doubt(edge: Table, axis: str, readings: str, other_flag: str = "") -> FormatError:
    flag = "header" if axis == "row" else "row-labels"
    problem = f"the first {axis} ({', '.join(edge[:3].labels)}, ...) could be {readings}"
    problem += "; remove labels, or for data put spaces between the cells" * edge.reading.gapless
    advice = f"pass --{flag} or {other_flag or f'--no-{flag}'}"
    return edge.reading.error(problem, int(edge.lines.flat[0]), advice)
