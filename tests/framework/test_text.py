import contextlib
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fgraph.errors import FgraphError, FormatError
from fgraph.formats.text import Tokens, decode, read_text

UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(tmp_path, encoding, mark, end):
    path = tmp_path / "file"
    path.write_bytes(f"{mark}reçus 1{end}2 3{end}".encode(encoding))
    assert read_text(path) == "reçus 1\n2 3\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Paquets reçus;1", "cp1252"), ("Принятые пакеты и символы строки;1", "cp1251")],
)
def test_a_guessed_code_page_is_reported(text, encoding):
    assert decode(text.encode(encoding), "file") == (text, encoding)
    assert decode(text.encode(encoding), "file", encoding) == (text, None)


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
        assert "\r" not in decode(data, "file")[0]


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
