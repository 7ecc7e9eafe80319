"""Ways to write elements that take the field to read: powers, packed digits, and bits."""

from __future__ import annotations

import contextlib
import re
from collections import Counter

import attrs
import numpy as np

from fgraph.arrays import Array
from fgraph.errors import InputError
from fgraph.formats.cells.cells import Cells, check_cells
from fgraph.formats.cells.meaning import MARKER, NUMBER, POWER, WORD, plain
from fgraph.formats.document import excerpt
from fgraph.formats.elements import element, generators, is_compound
from fgraph.formats.matrices.records import Reading

_GREEK = {"α", "ω", "alpha", "omega"}
_SAMPLE = 999  # cells that settle most files, so that a long one need not be gone through


def with_powers(reading: Reading, cells: Cells) -> Cells:
    """The cells with sums of powers of one letter, or of GAP's Z(q), as elements."""
    if cells.spelling.base != 10 or not reading.order:
        return cells
    marks = set(map(plain, cells.spelling.missing))
    texts = [cells.texts[code] for code in np.flatnonzero(np.isin(cells.kinds, (WORD, MARKER)))]
    named = {text: own for text in texts if plain(text) not in marks and (own := generators(text))}
    if not named:
        return cells
    # A lone letter is a label or a gap, but for a usual one that follows a number.
    usual = _GREEK | set("a" * (reading.order < 10) + "x" * reading.gapless)
    after_numbers = cells.codes[1:][(cells.kinds == NUMBER)[cells.codes[:-1]]]
    inside = {*cells.distinct(after_numbers, WORD), *cells.distinct(after_numbers, MARKER)}
    values, votes = {}, Counter[str]()
    for text, own in named.items():
        with contextlib.suppress(InputError):  # then it is a word, and refused if it is no label
            values[text] = element(text, reading.field)
            if is_compound(text) or (own <= usual and text.strip() in inside):
                votes.update(dict.fromkeys(own, 2 if is_compound(text) else 1))
    letters = [name for name, _ in votes.most_common() if not name.startswith("z(")]
    in_use = votes.keys() - set(letters[1:])
    powers = {text: value for text, value in values.items() if named[text] <= in_use}
    return cells.spelt(attrs.evolve(cells.spelling, powers=powers)) if powers else cells


def unpacked(reading: Reading, cells: Cells) -> Cells:
    """The cells with one for each digit, if the rows are written like `10?1` or `1011 0010`."""
    options = reading.options
    marks = "?*._x-" + "".join(plain(mark) for mark in options.missing if len(mark) == 1)
    packed = re.compile(f"[{'0-9a-f' if options.hex else '0-9'}{re.escape(marks)}]+")
    if options.layout != "packed" and not _is_packed(reading, cells, packed):
        return cells
    if options.hex and (reading.order or 16) > 16:
        problem = f"one packed digit cannot hold GF({reading.order}); put spaces between elements"
        raise reading.error(problem)
    pieces = [plain(text) if packed.fullmatch(plain(text)) else [text] for text in cells.texts]
    check_cells(int(np.array([len(piece) for piece in pieces])[cells.codes].sum()))
    rows = [
        [piece for code in cells.row(index).tolist() for piece in pieces[code]]
        for index in range(len(cells.lengths))
    ]
    reading.note("each digit read as one entry")
    return attrs.evolve(Cells.from_rows(rows, cells.lines, cells.spelling), separator=" ")


def _is_packed(reading: Reading, cells: Cells, packed: re.Pattern[str]) -> bool:
    """Whether the cells are runs of digits that cannot be one element each."""
    options, order, is_column = reading.options, reading.order or 2**31, cells.lengths[-1] == 1
    if options.layout or options.bits:
        return False
    codes = cells.codes[np.repeat(cells.lengths == 1, cells.lengths)] if is_column else cells.codes
    words, numerals = (
        list(filter(packed.fullmatch, map(plain, cells.distinct(codes[-_SAMPLE:], kind))))
        for kind in (WORD, NUMBER)
    )
    sizes, digits = set(map(len, words + numerals)), "".join(numerals)
    if is_column and words:
        return True
    if min(sizes, default=1) == 1 or not all(map(str.isalnum, numerals)) or "x" in digits:
        return False
    if not is_column:
        return any(re.search(r"\d\?|\?\d", word) for word in words) or (
            reading.gapless and order == 2
        )
    could_be_bits = not digits.strip("01") and {2**size for size in sizes} == {order}
    is_too_long = min(sizes) > len(str(order - 1)) and int(max(digits), 16) < order
    if reading.gapless or (is_too_long and not could_be_bits):
        return True
    is_padded = any(text[0] == "0" for text in numerals)
    if could_be_bits or (len(sizes) == 1 and min(sizes) > 2 and (is_padded or max(digits) < "2")):
        flags = "--layout=packed, or " + ("--bits" if could_be_bits else "--layout=grid")
        raise reading.error(f"each line could be a row of digits or one element; pass {flags}")
    return False


def settled(reading: Reading, cells: Cells, entries: Array) -> Cells:
    """The cells as the `entries` among them write their values, which must be in one way only."""
    if (MARKER in cells.kinds or POWER in cells.kinds) and len(entries):
        _refuse_doubtful_marks(reading, cells, entries)
        if powers := cells.distinct(entries, POWER):
            letter = min(name for text in powers for name in generators(text) or ())
            if not letter.startswith("z("):
                reading.note(f"{letter} read as x, the root of the field's polynomial")
            return cells
    samples = (cells.distinct(part, NUMBER) for part in (entries[:_SAMPLE], entries))
    is_binary = not any(plain(text).strip("01") for texts in samples for text in texts)
    if not is_binary or cells.spelling.base != 10 or reading.options.layout:
        return cells
    numerals = set(map(plain, cells.distinct(entries, NUMBER)))
    long, order = {text for text in numerals if len(text) > 1}, reading.order or 0
    if long and {2 ** len(text) for text in numerals} == {order}:
        reading.note("values read as bits, the highest first")
        return cells.spelt(attrs.evolve(cells.spelling, base=2))
    # Over GF(2^m), values such as 1, 10, 11 and 101 alone are hardly decimal by chance.
    is_unlikely = len(long) > 1 and len(entries) > 4 and order.bit_count() == 1
    if is_unlikely or any(text[0] == "0" for text in long):
        raise reading.doubt(
            f"cells such as {excerpt(max(long))} could be binary, decimal or rows of digits",
            "write them as 0b101 or 0x5",
            "--bits, --layout=grid or --layout=packed",
        )
    return cells


def _refuse_doubtful_marks(reading: Reading, cells: Cells, entries: Array) -> None:
    used = set(map(plain, cells.distinct(entries, MARKER)))
    used -= set(map(plain, cells.spelling.missing))
    if "x" in used and reading.order and reading.field.degree > 1:
        problem = f"x could be a gap or an element of {reading.field}"
        raise reading.doubt(problem, "write x^1 for the element and ? for a gap", "--missing=x")
    # GAP and textbooks print 0 as a dot, and statistics programs print a gap so.
    if (dots := used & {".", "·"}) and not (cells.values == 0)[entries].any():
        problem = f"with no 0 in the file, {min(dots)!r} could be zero or a gap"
        raise reading.doubt(problem, "write 0 or ?", f"--zero={min(dots)} or --missing={min(dots)}")
