"""Ways to write elements that take the field to read: powers, packed digits, and bits."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections import Counter

import attrs
import numpy as np

from fgraph.errors import InputError
from fgraph.formats.cells.table import MARKER, NUMBER, POWER, WORD, Coder, Table, check_cells, plain
from fgraph.formats.document import excerpt
from fgraph.formats.elements import element, generators, is_compound

_GREEK = {"α", "ω", "alpha", "omega"}
_SAMPLE = 999  # rows and columns that settle a question, so that a huge table is not gone through


def find_powers(table: Table) -> Table:
    """The table with sums of powers of one letter, or of GAP's Z(q), as elements."""
    reading, vocabulary = table.reading, table.vocabulary
    marks, texts = set(map(plain, reading.options.missing)), vocabulary.texts
    codes = np.flatnonzero(np.isin(vocabulary.kinds, (WORD, MARKER))).tolist()
    named = {
        c: own for c in codes if plain(texts[c]) not in marks and (own := generators(texts[c]))
    }
    if vocabulary.base != 10 or not reading.order or not named:
        return table
    values, votes = {}, Counter[str]()
    for code in named:
        with contextlib.suppress(InputError):  # then it is a word, and refused if it is no label
            values[code] = element(texts[code], reading.field)
    # A lone letter is a label or a gap, but for a usual one that follows a number.
    usual = _GREEK | set("a" * (reading.order < 10) + "x" * reading.gapless)
    for code in values:
        if is_compound(texts[code]):
            votes.update(dict.fromkeys(named[code], 2))
        elif named[code] <= usual and code in table.codes.flat[1:][table.kinds.flat[:-1] == NUMBER]:
            votes.update(named[code])
    letters = [name for name, _ in votes.most_common() if not name.startswith("z(")]
    in_use = votes.keys() - set(letters[1:])
    for code, value in values.items():
        if named[code] <= in_use:
            vocabulary.define(code, POWER, value)
    return table[:]  # whose kinds are looked up anew


def packed_cell(table: Table) -> re.Pattern[str]:
    """What a run of digits and gaps looks like."""
    options = table.reading.options
    marks = "?*._x-" + "".join(plain(mark) for mark in options.missing if len(mark) == 1)
    return re.compile(f"[{'0-9a-f' if options.hex else '0-9'}{re.escape(marks)}]+")


def unpacked(table: Table) -> Table:
    """The table with a cell for each digit, from rows such as `10?1` or `1011 0010`."""
    reading, pattern, coder = table.reading, packed_cell(table), Coder()
    if reading.options.hex and (reading.order or 16) > 16:
        problem = f"one packed digit cannot hold GF({reading.order}); put spaces between elements"
        raise reading.error(problem)
    texts = table.vocabulary.texts[1:]
    pieces = ["", *(plain(text) if pattern.fullmatch(plain(text)) else [text] for text in texts)]
    lengths = np.array([*map(len, pieces)])[table.codes].sum(axis=1)
    check_cells(int(lengths.sum()))
    codes = coder.of_texts(itertools.chain(*(pieces[code] for code in table.codes.flat)))
    return attrs.evolve(Table.of_rows(reading, coder, codes, lengths, table.lines), separator=" ")


def is_packed(table: Table) -> bool:
    """Whether the user says so, or the cells are runs of digits that cannot be one element each."""
    reading, options, sample = table.reading, table.reading.options, table[-_SAMPLE:, :_SAMPLE]
    if options.layout or options.bits:
        return options.layout == "packed"
    order, pattern = reading.order or 2**31, packed_cell(table)
    if is_column := sample.lengths[-1] == 1:
        sample = sample[sample.lengths == 1]
    words = list(filter(pattern.fullmatch, map(plain, sample.distinct(WORD))))
    numerals = list(filter(pattern.fullmatch, map(plain, sample.distinct(NUMBER))))
    sizes, digits = set(map(len, words + numerals)), "".join(numerals)
    if is_column and words:
        return True
    if min(sizes, default=1) == 1 or not all(map(str.isalnum, numerals)) or "x" in digits:
        return False
    if not is_column:
        return bool(re.search(r"\d\?|\?\d", " ".join(words))) or (reading.gapless and order == 2)
    could_be_bits = not digits.strip("01") and {2**size for size in sizes} == {order}
    is_too_long = min(sizes) > len(str(order - 1)) and int(max(digits), 16) < order
    if reading.gapless or (is_too_long and not could_be_bits):
        return True
    is_padded = any(text[0] == "0" for text in numerals)
    if could_be_bits or (len(sizes) == 1 and min(sizes) > 2 and (is_padded or max(digits) < "2")):
        advice = "pass --layout=packed, or " + ("--bits" if could_be_bits else "--layout=grid")
        raise reading.error("each line could be a row of digits or one element", advice=advice)
    return False


def settled(table: Table) -> Table:
    """The entries as they write their values, which must be in one way only."""
    reading, order = table.reading, table.reading.order or 0
    if not table.lines[:1].any():  # an array holds numbers, and no spelling of them
        return table
    used = set(map(plain, table.distinct(MARKER))) - set(map(plain, reading.options.missing))
    if "x" in used and order and reading.field.degree > 1:
        problem = f"x could be a gap or an element of {reading.field}"
        cure = "write x^1 for the element and ? for a gap"
        raise reading.error(f"{problem}; {cure}", advice="or pass --missing=x")
    # GAP and textbooks print 0 as a dot, and statistics programs print a gap so.
    if (dot := min(used & {".", "·"}, default="")) and 0 not in table.values:
        problem = f"with no 0 in the file, {dot!r} could be zero or a gap; write 0 or ?"
        raise reading.error(problem, advice=f"or pass --zero={dot} or --missing={dot}")
    if powers := table.distinct(POWER):
        letter = min(name for power in powers for name in generators(power) or ())
        if not letter.startswith("z("):
            reading.note(f"{letter} read as x, the root of the field's polynomial")
        return table
    samples = (part.distinct(NUMBER) for part in (table[:30, :30], table))
    is_binary = not any(plain(text).strip("01") for texts in samples for text in texts)
    if not is_binary or table.vocabulary.base != 10 or reading.options.layout:
        return table
    numerals = set(map(plain, table.distinct(NUMBER)))
    long = {text for text in numerals if len(text) > 1}
    if long and {2 ** len(text) for text in numerals} == {order}:
        reading.note("values read as bits, the highest first")
        return table.spelt(reading.assuming(bits=True).options)
    # Over GF(2^m), values such as 1, 10, 11 and 101 alone are hardly decimal by chance.
    is_unlikely = len(long) > 1 and table.codes.size > 4 and order.bit_count() == 1
    if is_unlikely or any(text[0] == "0" for text in long):
        problem = f"cells such as {excerpt(max(long))} could be binary, decimal or rows of digits"
        advice = "or pass --bits, --layout=grid or --layout=packed"
        raise reading.error(f"{problem}; write them as 0b101 or 0x5", advice=advice)
    return table
