"""From text to a table: comments, the choice of separator, and quotes."""

from __future__ import annotations

import csv
import functools
import io
import itertools
import re
from collections.abc import Iterator

import attrs
import numpy as np

from fgraph.arrays import Array, IntArray
from fgraph.formats.cells.notation import plain_rows
from fgraph.formats.cells.options import Reading, ReadOptions
from fgraph.formats.cells.table import BLANK, WORD, Coder, Table, Vocabulary, is_word

_QUOTED = r'"(?<![^\s,;|:\[]")((?:[^"]|"")*)"(?![^\s,;|:\]])'
_NO_COMMENT = r"(?!(?i:#n/?a\b)|#[A-Z/0]++[!?]|#[,;\t])"  # a spreadsheet's error, or a heading
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
_OCTAVE_VARIABLE = re.compile(r"^# name: (\w+)\n# type: (.*)(?s:.*?)(?=^# name: |\Z)", re.MULTILINE)
_CHUNK = 2**17  # characters that are split at a time
_LOW_BYTES = np.array([256**size - 1 for size in range(9)], np.uint64)


def text_table(reading: Reading) -> Table:
    """The rows of cells in a text, without comments and empty lines."""
    text, options = reading.document.text, reading.options
    if "# type: " in text[:1000] and (found := {m[1]: m for m in _OCTAVE_VARIABLE.finditer(text)}):
        names = [name for name, match in found.items() if match[2] == "matrix"]
        chosen = found[reading.chosen_part("variable", names, names)]
        text = "\n" * text.count("\n", 0, chosen.start()) + chosen[0]
    if options.skip:
        *skipped, rest = (text + "\n").split("\n", options.skip)
        text = "\n" * len(skipped) + rest
    separator = options.separator
    if declared := _DECLARATION.match(text):
        separator, text = separator or declared[1], text[declared.end() :]
    text, comments = _without_comments(text, options)
    text, lines, fixed = plain_rows(reading.document, text)
    separator = separator or fixed or _separator(text, options)
    if separator == " " and "+" in text and " + " in text:
        text = re.sub(r"(?<=[\w)²³⁴-⁹]) \+ (?=\w)", "+", text)  # Sage prints a^2 + 1
    if separator == " " and "|" not in options.missing:
        text = text.replace("|", " ")  # the bar of [I | P]
    if separator != ";" and ";" in text:
        text = re.sub(r"; *+$", "", text, flags=re.MULTILINE)
    table = split(reading, text, separator)
    if comments and options.comments is None and len(table):
        _refuse_rows_among(comments, table)
    return attrs.evolve(table, lines=np.array(lines)[table.lines - 1]) if lines else table


def _without_comments(text: str, options: ReadOptions) -> tuple[str, list[re.Match[str]]]:
    """The text without its comments, and those that fill a line."""
    marks = [m for m in ("#", "%", "//", "```") if m[0] in text and m not in options.missing]
    if not marks or options.comments is False:
        return text, []
    mark, comments = f"{_NO_COMMENT}(?:{'|'.join(marks)})", []

    def removed(match: re.Match[str]) -> str:
        if match["line"]:
            comments.append(match)
            return ""
        if not match["tail"]:
            return match[0]
        # A mark after a word is part of a label, as in `packet #1`.
        before = text[max(match.start() - 40, 0) : match.start()].rpartition("\n")[2].rstrip()
        last = re.split(r"[\s,;\[\](){}]", before)[-1]
        is_comment = not is_word(last, options) if last else match["next"].isspace()
        return "" if before and is_comment else match[0]

    # Searching is slow, and in a long file the marks are usually all near the top.
    stop = text.find("\n", max(text.rfind(m[0]) for m in [*marks, '"'])) % (len(text) + 1)
    line, tail = f"^(?: *+{mark}|[ \t]++{mark} ).*", f"[ \t]{mark}(?P<next>.?).*"
    pattern = f"(?m){_QUOTED}|(?P<line>{line})|(?P<tail>{tail})"
    return re.sub(pattern, removed, text[:stop]) + text[stop:], comments


def _refuse_rows_among(comments: list[re.Match[str]], table: Table) -> None:
    """Among rows with labels, a comment that looks like one could have a label such as `#2`."""
    last = table[-1]
    if last.lengths < 2 or last.kinds[0] not in (BLANK, WORD):
        return
    texts = "\n".join("" if re.match(r"\s*[#%/]+ +[^\W\d]", c[0]) else c[0] for c in comments)
    rows = split(table.reading, texts, table.separator)
    are_like = (rows.lengths == last.lengths) & (rows.kinds[:, 1:] != WORD).all(axis=1)
    if len(lines := rows.lines[are_like & rows[:, 1:].filled]):
        comment = comments[lines[0] - 1]
        raise table.reading.error(
            "this could be a comment or a row with a label; quote the label or delete the line",
            comment.string.count("\n", 0, comment.start()) + 1,
            "or pass --comments or --no-comments",
        )


def _separator(text: str, options: ReadOptions) -> str:
    """The first of tab, semicolon, bar and comma that does not leave several values in a cell."""
    sample = re.sub(_QUOTED, "0", "\n".join(text.rstrip("\n ").rsplit("\n", 60)[-60:]))
    lines = [line[:2000] for line in sample.split("\n") if line.strip(" ")]
    lines = [line for line in lines if re.search("[0-9?]", line)] or lines
    lines = [re.sub(r"\[\d*,\d*\]", "label", line) for line in lines]  # R's [1,] and [,1]

    @functools.cache
    def holds_several(cell: str) -> bool:
        parts = re.split(r"[\s,;]+", cell.strip())
        are_values = len(parts) > 1 and WORD not in Vocabulary(parts, options).kinds
        return are_values and is_word(cell, options)

    for separator in "\t;|,":
        ending = "; " if separator == "," else ""  # MATLAB ends a row with a semicolon
        rows = [line.rstrip(ending).split(separator) for line in lines if separator in line]
        if not rows or (2 * len(rows) <= len(lines) and separator not in lines[-1]):
            continue
        crowded = sum(any(map(holds_several, row)) for row in rows)
        # Tabs mixed with spaces are just white space, unless they set off blanks or labels.
        is_mixed = separator == "\t" and (crowded or len(rows) < len(lines))
        starts = (cell.split()[0] if cell.strip() else "" for row in rows for cell in row)
        if is_mixed and not {BLANK, WORD} & set(Vocabulary(set(starts), options).kinds):
            continue
        if 2 * crowded < len(rows):
            return separator
    return " "


def split(reading: Reading, text: str, separator: str) -> Table:
    """The cells of each line that holds something. A space stands for any white space."""
    coder = Coder(len(text))
    with reading.document.parsing("CSV"):
        parts = [
            _short_cells(c, separator, coder) or _cells(c, separator, coder) for c in _chunks(text)
        ]
    codes, lengths = map(np.concatenate, zip(*parts, strict=True))
    table = Table.of_rows(reading, coder, codes, lengths, np.arange(1, len(lengths) + 1))
    is_kept = lengths > 1
    is_kept[~is_kept] = list(map(bool, table[~is_kept, 0].texts))
    return attrs.evolve(table.where(is_kept), separator=separator)


def _chunks(text: str) -> Iterator[str]:
    """Runs of whole lines, none of which ends inside quotes."""
    start = stop = quotes = 0
    while (end := text.find("\n", stop + _CHUNK)) >= 0:
        quotes, stop = quotes + text.count('"', stop, end), end
        if quotes % 2 == 0:
            yield text[start:stop]
            start = stop = stop + 1
    yield text[start:].removesuffix("\n")


def _cells(chunk: str, separator: str, coder: Coder) -> tuple[Array, IntArray]:
    """The code of each cell, and the number of cells on each line."""
    rows: list[list[str]] = []
    if '"' in chunk:
        if separator == " ":
            chunk = re.sub(r"(?m) $", "", re.sub(r"[^\S\n]{2,}|[^\S\n ]", " ", chunk))
        marked = io.StringIO(re.sub(_QUOTED, r'"""\1"', chunk) + "\n")  # so that a quote stays
        reader = csv.reader(marked, delimiter=separator, skipinitialspace=True)
        for row in reader:
            rows += [row, *[[]] * (reader.line_num - len(rows) - 1)]
            if row and "\n" in row[-1] and not row[-1].startswith('"'):
                raise csv.Error("a quote is never closed")
    else:
        rows = [line.split(None if separator == " " else separator) for line in chunk.split("\n")]
    return coder.of_texts(itertools.chain.from_iterable(rows)), np.array([*map(len, rows)])


def _short_cells(chunk: str, separator: str, coder: Coder) -> tuple[Array, IntArray] | None:
    """The same by array arithmetic, if each cell fits into 8 bytes."""
    if '"' in chunk or not (chunk.isascii() and separator.isascii()):
        return None
    data = chunk.encode() + b"\n" + bytes(8)
    letters = np.frombuffer(data, np.uint8)[:-8]
    is_end = letters == ord("\n")
    is_stop = letters <= ord(" ") if separator == " " else is_end | (letters == ord(separator))
    stops = np.flatnonzero(is_stop)
    sizes, ends = np.diff(stops, prepend=-1) - 1, np.flatnonzero(is_end[stops]) + 1
    if sizes.max() > 8:
        return None
    if separator == " " and not sizes.all():
        kept = np.flatnonzero(sizes)
        ends, stops, sizes = np.searchsorted(kept, ends), stops[kept], sizes[kept]
    windows: Array = np.ndarray(len(letters), "<u8", data, strides=1)  # of 8 bytes from each on
    keys = windows[stops - sizes] & _LOW_BYTES[sizes]
    codes = coder.of_keys(keys, lambda new: map(bytes.decode, new.view("S8").tolist()))
    return codes, np.diff(ends, prepend=0)
