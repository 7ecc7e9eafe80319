import bz2
import contextlib
import gzip
import io
import lzma
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fgraph.errors import FgraphError, FormatError, LimitError
from fgraph.formats import Document, Tokens, read_vectors

UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


def read_text(source, encoding=None):
    return Document.read(source, encoding).text


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(tmp_path, encoding, mark, end):
    path = tmp_path / "file"
    path.write_bytes(f"{mark}reçus 1{end}2 3{end}".encode(encoding))
    if not mark and encoding != "utf-8":
        with pytest.raises(FormatError, match="--encoding"):
            read_text(path)
    assert read_text(path, None if mark else encoding) == "reçus 1\n2 3\n"


@pytest.mark.parametrize(
    "text", ["é", "α²+1,ω\n·,×", "1 → 2", "⎡1 —⎤", "吸烟,肺癌", "дом;1", "µ°±;½", "😀,ñ", "1\xa02"]
)
def test_utf_8_is_never_garbled(text):
    assert Document(text.encode()).text == text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Принятые пакеты и символы строки;1", "cp1251"),
        ("吸烟 肺癌", "gb18030"),
        ("흡연 폐암", "cp949"),
        ("喫煙 肺がん", "cp932"),
        ("吸煙 肺癌", "cp950"),
    ],
)
def test_another_code_page_must_be_named(text, encoding):
    with pytest.raises(FormatError, match="--encoding"):
        _ = Document(text.encode(encoding)).text
    assert Document(text.encode(encoding), encoding=encoding).text == text


def zipped(data):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/data.csv", data)
    return stream.getvalue()


PACKERS = {"gz": gzip.compress, "xz": lzma.compress, "bz2": bz2.compress, "zip": zipped}


@pytest.mark.parametrize("suffix", PACKERS)
def test_compressed_files(tmp_path, monkeypatch, suffix):
    path, pack = tmp_path / f"data.CSV.{suffix}", PACKERS[suffix]
    path.write_bytes(pack("1 2".encode("utf-16")))
    assert (Document.read(path).suffix, read_text(path)) == (".csv", "1 2")
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(FormatError, match="not a valid"):
        read_text(path)
    monkeypatch.setattr("fgraph.limits.memory_budget", lambda: 10**7)
    for content in (bytes(2 * 10**6), b"1 " * 200_000):
        path.write_bytes(pack(content))
        with pytest.raises(LimitError, match="of memory"):
            read_text(path)


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("1 2".encode("utf-16"))))
    assert read_text("-") == "1 2"


def test_what_is_not_text(tmp_path):
    (tmp_path / "junk").write_bytes(bytes(range(256)))
    for name, problem in [("junk", "binary"), ("absent", "no such file"), ("", "folder")]:
        with pytest.raises(FormatError, match=problem):
            read_text(tmp_path / name)
    with pytest.raises(FgraphError, match="expected an encoding"):
        read_text(tmp_path / "junk", "klingon")


@settings(max_examples=300)
@given(st.binary())
def test_any_bytes_give_text_or_an_error(data):
    with contextlib.suppress(FgraphError):
        assert "\r" not in Document(data).text


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
def test_bare_fractions_are_read_as_they_are_below_a_title(separator):
    text = "".join(
        separator.join(row) + "\n" for row in (["1.5", "nan", "-2"], ["0", "inf", "3e1"])
    )
    bare, titled = (
        read_vectors(Document(t.encode()), [3], "LLRs") for t in (text, "LLRs\n" + text)
    )
    np.testing.assert_array_equal(bare.values, titled.values)
    assert (bare.lines.tolist(), titled.lines.tolist()) == ([1, 2], [2, 3])


def test_tokens_in_order():
    tokens = Tokens("name 2 # 9\n\n0.5 1e-3\n7 8 2.5", comment="#")
    assert (tokens.word("a name"), tokens.integer("a count"), tokens.peek()) == ("name", 2, "0.5")
    assert tokens.floats(2, "weights").tolist() == [0.5, 0.001]
    assert tokens.line() == 3
    assert tokens.integers(2, "states", 0, 8).tolist() == [7, 8]
    assert (tokens.number("a weight"), tokens.remaining) == (2.5, 0)
    tokens.finish()


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (lambda t: t.integers(4, "states"), "line 4: expected states, got 'x'"),
        (lambda t: t.integers(3, "states", 0, 2), r"line 3: .*\(from 0 to 2\), got 3"),
        (lambda t: t.integer("a size", low=2), r"line 1: .*\(at least 2\)"),
        (lambda t: t.floats(10**12, "weights"), "1,000,000,000,000 weights, but the file ends"),
        (lambda t: t.finish(), "line 1: expected the end of the file"),
        (lambda t: [t.word("a word") for _ in range(5)], "line 4: .*got the end of the file"),
    ],
)
def test_token_errors_name_the_line(read, message):
    with pytest.raises(FormatError, match=message):
        read(Tokens("1 2\n\n3\nx\n", "file"))
