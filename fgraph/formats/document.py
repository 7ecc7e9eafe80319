"""The first stage of every reader: from a path or a pipe to bytes, unpacked, and then to text."""

from __future__ import annotations

import contextlib
import io
import os
import re
import sys
import warnings
from collections.abc import Iterator
from functools import cached_property
from pathlib import PurePath
from typing import IO, TypeAlias

import attrs

from fgraph import limits
from fgraph.errors import FgraphError, FormatError, InputError, InputWarning, LimitError

Source: TypeAlias = str | os.PathLike[str]

_COPIES, _TEXT_COPIES = 6, 12  # of a file's bytes that a reader may hold at once
_BYTES_PER_WORD = 80  # as a Python string in a list, or as an entry with its indices
_ENCODINGS = ["utf_16", "utf_32", "cp1252"]  # with more to choose from, short files are garbled
_CONTROLS = [chr(code) for code in (*range(9), *range(14, 32))]
_PACKED_SUFFIXES = {".gz", ".bz2", ".xz", ".zst", ".zip"}
_BINARY = re.compile(rb"PK\x03\x04|\x93NUMPY|MATLAB \d\.\d MAT-file[^\0]{0,108}\0")
_UNREADABLE = {
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[\0 ]": "this is an archive; unpack it first",
    rb"\xd0\xcf\x11\xe0": "an .xls or encrypted workbook cannot be read; save it as .xlsx or .csv",
    rb"\x89HDF": "an HDF5 file cannot be read; save the matrix as .npy, or as .mat with -v7",
}


def excerpt(text: str) -> str:
    """A piece of a file, quoted and short enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


@attrs.define(slots=False, eq=False)
class Document:
    r"""The content of one input file, and what its reader has to tell the user.

    Args:
        data: The bytes, with no compression.
        name: What messages call the file.
        suffix: Its extension in lower case, such as ".csv" for `data.CSV.gz`.
        encoding: The encoding of its text. By default it is Unicode or cp1252.
    """

    data: bytes = attrs.field(repr=False)
    name: str = ""
    suffix: str = ""
    encoding: str | None = None
    notes: list[str] = attrs.field(factory=list, init=False)
    """How the reader took the file, where there was no doubt."""

    @classmethod
    def read(cls, source: Source, encoding: str | None = None) -> Document:
        """A file, or standard input for "-". A compressed file, or a zip of one, is unpacked.

        Raises:
            FormatError: The file cannot be opened or unpacked.
            LimitError: It is too large for the memory, packed or unpacked.
        """
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"expected the path of a file; got {type(source).__name__}")
        name = "standard input" if source == "-" else os.fspath(source)
        path = PurePath(name.lower())
        suffix = PurePath(path.stem).suffix if path.suffix in _PACKED_SUFFIXES else path.suffix
        document = cls(_content(source, name), name, suffix, encoding)
        document._unpack()
        for signature, problem in _UNREADABLE.items():
            if re.match(signature, document.data):
                raise document.error(problem)
        return document

    @cached_property
    def text(self) -> str:
        r"""The text, with "\n" for every line end. Binary data raise a `FormatError`."""
        data = self.data
        limits.check_memory(f"reading {self.name}", _TEXT_COPIES * len(data))
        if _BYTES_PER_WORD * len(data) > limits.memory_budget():
            words = sum(map(data.count, b"\n\t,; ")) - data.count(b"  ")
            limits.check_memory(f"reading {self.name}", _BYTES_PER_WORD * words)
        # Files that were joined have marks in the middle, and DOS ends a file with Ctrl-Z.
        text = self._decoded().replace("\ufeff", "").rstrip("\x1a\x00")
        if any(control in text for control in _CONTROLS):
            raise self.error("expected text, got binary data; for UTF-16, pass --encoding=utf-16le")
        for line_end in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029"):
            text = text.replace(line_end, "\n") if line_end[0] in text else text
        return text

    @property
    def is_binary(self) -> bool:
        """Whether this is a workbook, or a NumPy or MATLAB file."""
        is_old_matlab = self.suffix == ".mat" and self.data[1:4] == b"\0\0\0"
        return is_old_matlab or bool(_BINARY.match(self.data))

    def line_at(self, position: int) -> int:
        """The line, counted from 1, of a position in `text`."""
        return self.text.count("\n", 0, position) + 1

    def error(self, problem: str, line: int | None = None) -> FormatError:
        """An error to raise about this file."""
        return FormatError(problem, self.name, int(line) if line else None)

    def warn(self) -> None:
        """Give each note as an `InputWarning`, for a caller that cannot return the notes."""
        for note in self.notes:
            warnings.warn(f"{self.name}: {note}", InputWarning, stacklevel=3)

    @contextlib.contextmanager
    def parsing(self, kind: str) -> Iterator[None]:
        """Run a library's parser of `kind` files. They meet damage with any exception at all."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                yield
        except FgraphError:
            raise
        except Exception as error:
            detail = (str(error) or type(error).__name__).splitlines()[0][:80]
            raise self.error(f"this is not a valid {kind} file ({detail})") from None

    def _decoded(self) -> str:
        try:
            # Valid UTF-8 is not left to statistics, which take `1 → 2` for cp1252.
            return self.data.decode(self.encoding or "utf-8")
        except LookupError:
            problem = f"expected an encoding such as cp1252, got {self.encoding!r}"
            raise InputError(problem) from None
        except ValueError as error:
            if self.encoding:
                raise self.error(f"the text is not valid {self.encoding} ({error})") from None
        from charset_normalizer import from_bytes

        if (match := from_bytes(self.data, cp_isolation=_ENCODINGS).best()) is None:
            raise self.error(
                "expected text in Unicode or cp1252, got binary data or another encoding; "
                "save it as UTF-8, or pass --encoding=NAME"
            )
        return str(match)

    def _unpack(self) -> None:
        from xopen import xopen

        with self.parsing("compressed"), xopen(io.BytesIO(self.data), "rb", threads=0) as stream:
            self.data = _bounded(stream, self.name)
        if self.data.startswith(b"PK\x03\x04"):
            import zipfile

            with self.parsing("zip"), zipfile.ZipFile(io.BytesIO(self.data)) as archive:
                files = [n for n in archive.namelist() if not re.match(r"__MACOSX/|.*/$", n)]
                if len(files) == 1:
                    self.data = _bounded(archive.open(files[0]), self.name)
                    self.suffix = PurePath(files[0].lower()).suffix


def _content(source: Source, name: str) -> bytes:
    try:
        if source != "-":
            with open(source, "rb") as stream:  # noqa: PTH123
                return _bounded(stream, name)
        if sys.stdin is None:
            raise FormatError("it is closed", name)
        if hasattr(sys.stdin, "buffer"):
            return _bounded(sys.stdin.buffer, name)
        return sys.stdin.read().encode()
    except FileNotFoundError:
        problem = "no such file"
    except OSError as error:
        is_folder = os.path.isdir(source)  # noqa: PTH112  (Windows calls it a PermissionError)
        unreadable = f"cannot be read ({error.strerror or error})"
        problem = "expected a file, got a folder" if is_folder else unreadable
    raise FormatError(problem, name)


def _bounded(stream: IO[bytes], name: str) -> bytes:
    """All of a stream, whose length may be unknown or endless."""
    budget = limits.memory_budget()
    if len(content := stream.read(budget // _COPIES + 1)) > budget // _COPIES:
        raise LimitError(
            f"{name} holds over {limits.bytes_text(budget / _COPIES)}, so reading it would "
            f"need more than the {limits.bytes_text(budget)} of memory that can be used"
        )
    return content
