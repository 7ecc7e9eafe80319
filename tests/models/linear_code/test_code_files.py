import bz2
import contextlib
import gzip
import io
import json
import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import fgraph
from fgraph.cli import main
from fgraph.formats import Document
from fgraph_models import Decoding, LinearCode
from fgraph_models.linear_code.received import Form, read_frames
from mutations import mutated

HAMMING = Path(__file__).parents[3] / "docs/examples/hamming.alist"
BINARY = "3 2\n2 2\n1 2 1\n2 2\n1 0\n1 2\n2 0\n1 2\n2 3\n"
MARKET = "%%MatrixMarket matrix coordinate integer general\n"
VALUED = "3 2 8\n2 2\n1 2 1\n2 2\n1 3 0 0\n1 1 2 4\n2 5 0 0\n1 3 2 1\n2 4 3 5\n"


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "file").write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return str(tmp_path / "file")

    return write


@pytest.mark.parametrize(
    "text",
    [
        BINARY,
        BINARY.replace(" 0", ""),
        BINARY.replace("\n", " "),
        BINARY.replace("\n", "\r\n# größe\r\n\r\n").replace(" ", "\t"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_binary_alists(write, text, encoding):
    code = LinearCode.from_alist(write(text, encoding))
    assert code.matrix.toarray().tolist() == [[1, 1, 0], [0, 1, 1]]


def test_the_user_says_what_values_mean(write):
    def matrix(**meaning):
        return LinearCode.from_alist(write(VALUED), **meaning).matrix.toarray().tolist()

    assert matrix(exponents=False) == [[3, 1, 0], [0, 4, 5]]
    assert matrix(exponents=True) == [[3, 2, 0], [0, 6, 7]]
    assert matrix(exponents=True, poly="x^3+x^2+1") == [[5, 2, 0], [0, 7, 3]]
    with pytest.raises(fgraph.FormatError, match="--elements or --exponents"):
        matrix()
    with pytest.raises(fgraph.FormatError, match="does not generate"):
        LinearCode.from_alist(write(VALUED.replace("8", "256")), poly=0x11B, exponents=True)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("", "line 1: expected the number of columns"),
        ("1000000000000 5\n3 6\n", "line 1: expected the number of columns"),
        ("40000000 5\n3 6\n3 3", "40,000,000 column degrees"),
        (BINARY.replace("1 2 1", "1 2 2"), "line 4: the column degrees add up to 5"),
        (BINARY.replace("2 0", "3 0"), "line 7: expected a row from 1 to 2, got 3"),
        (BINARY.replace("2 0", "1 0"), "line 7: .*row 1 and column 3 is in only one"),
        (BINARY.replace("2 3", "2 2"), "line 6: .*row 2 and column 2 is in only one"),
        (BINARY.replace("2 3", "2 x"), "line 9: expected indices, got 'x'"),
        (BINARY.replace("2 3", "2"), "line 9: .*ends after 7"),
        (BINARY + "1\n", "line 10: .*has 9"),
        (VALUED.replace("8", "6"), "line 1"),
        (VALUED.replace("3 5", "3 6"), "line 7: .*another value"),
        (VALUED.replace("2 5", "2 0"), "line 7: .*give --exponents"),
    ],
)
def test_alist_errors_name_the_line(write, text, problem):
    with pytest.raises(fgraph.FormatError, match=problem):
        LinearCode.from_alist(write(text), exponents=False)


@st.composite
def damaged(draw, samples):
    pieces = st.sampled_from(["", "0", "1", "7", "-1", "9" * 19, "9" * 400, "1e999", "nan"])
    text = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(text)))
        piece = draw(pieces | st.text(" \n\t,;#?.é", max_size=2))
        text = text[:at] + piece + text[at + draw(st.integers(0, 2)) :]
    return text


@settings(max_examples=300)
@given(damaged([BINARY, VALUED]) | st.binary(max_size=40), st.booleans())
def test_any_alist_gives_a_code_or_an_error(write, text, exponents):
    try:
        code = LinearCode.from_alist(write(text), exponents=exponents)
    except fgraph.FgraphError as error:
        assert "\n" not in str(error)
    else:
        assert not code.syndrome(code.encode(np.ones(code.dimension))).any()


@settings(max_examples=300)
@given(
    damaged(["1 0 ?\n0,1,1\n", "10?", "0,5;-1;inf"]) | st.binary(max_size=20),
    st.sampled_from([None, *Form]),
)
def test_any_frames_file_gives_frames_or_an_error(write, text, form):
    try:
        form, frames = read_frames(LinearCode([[1, 1, 1]]), Document.read(write(text)), form)
    except fgraph.FgraphError as error:
        assert "\n" not in str(error)
    else:
        assert frames.shape[1] == (1 if form == "syndrome" else 3)


@pytest.mark.parametrize(
    ("text", "form", "frames"),
    [
        ("1 0 ?\n# note\n\n0 1 NaN\r\n", "symbols", [[1, 0, np.nan], [0, 1, np.nan]]),
        ("10?\n1e0\n?11", "symbols", [[1, 0, np.nan], [1, np.nan, 0], [np.nan, 1, 1]]),
        ("[[1, 0, 1],\n [0, 1, 1]]", "symbols", [[1, 0, 1], [0, 1, 1]]),
        ("p,q,r,\n1.5,-2,3,\n1.5,-2,3,", "llr", [[1.5, -2, 3]] * 2),
        ("id,p,q,r\n17,1.5,-2,3", "llr", [[1.5, -2, 3]]),
        ("1.5\n−2\ninf\n", "llr", [[1.5, -2, np.inf]]),
        ("1,5;-2;3\n1,5;-2,0;3e0", "llr", [[1.5, -2, 3]] * 2),
    ],
)
def test_frames_as_people_save_them(write, text, form, frames):
    found = read_frames(LinearCode([[1, 1, 1]]), Document(text.encode("utf-16")))
    assert found[0] == form
    np.testing.assert_array_equal(found[1], frames)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("1 0 1\n1 0\n", "line 2: expected 3 values, got 2"),
        ("1 0 1\na b c", "line 2: .*'a'"),
        ("0.9 0.2 0.7", "--input probabilities or --input llr"),
        ("p,q,r,s\n4,1.5,-2,3", "line 2: expected 3 values, got 4"),
        ("1 0 1\n1 -1 0", "line 2: .*--input llr"),
        ("(2.1),1,3", r"line 1: .*'\(2.1\)'"),
        ("1,0,1\n#DIV/0!,1,0", "line 2: .*#DIV"),
        ("1.5,-2,3,first\n1.5,-2,3,second", "line 1: .*'first'"),
        ("1 0 1\n1,0,1", "line 1: "),
        ("# nothing", "empty file"),
    ],
)
def test_frame_errors_name_the_line(write, text, problem):
    with pytest.raises(fgraph.FormatError, match=problem):
        read_frames(LinearCode([[1, 1, 1]]), Document(text.encode()))


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["decode", str(HAMMING), *arguments])
    return stop.value.code, *capsys.readouterr()


def test_the_command_decodes_each_form(write, capsys, tmp_path):
    assert run(capsys, write("1011000"))[:2] == (0, "1 0 1 1 0 1 0\n")
    assert run(capsys, write("-2 2 -2 -2 2 .5 2"), "--messages")[:2] == (0, "1 0 1 1\n")
    assert run(capsys, write("0 1 0"), "--input", "syndrome")[:2] == (0, "0 0 0 0 0 1 0\n")
    assert run(capsys, write("9 1 " * 7), "--input", "probabilities")[1] == "0 0 0 0 0 0 0\n"
    assert run(capsys, write("1?11010"), "-o", str(tmp_path / "out"))[:2] == (0, "")
    assert (tmp_path / "out").read_text() == "1 0 1 1 0 1 0\n"


def test_the_command_marks_what_it_could_not_decode(write, capsys):
    frames = write("1?11010\n?000??0\n")
    status, out, err = run(capsys, frames)
    assert (status, out.splitlines()[1]) == (1, "? 0 0 0 ? ? 0  # not valid: not found")
    assert "1 of 2 frames" in err
    report = json.loads(run(capsys, frames, "--json", "--solver", "algebraic")[1])
    assert (report["status"], report["solver"]) == ("not_found", "algebraic")
    assert (report["valid"], report["words"][1][0]) == ([True, False], None)
    assert run(capsys, frames, "--set", "schedule=nonesuch")[0] == 2


def test_the_model_reads_and_plants_from_files(write):
    problem = Decoding.read(write("1?11010"), alist=str(HAMMING))
    assert fgraph.solve(problem, "exact").answer.words[1] == 0
    planted = Decoding.plant(np.random.default_rng(0), alist=str(HAMMING), ebn0=12.0)
    assert planted.score(fgraph.solve(planted.problem, "exact"))["success"]


def alist(matrix, sets, rng):
    def lists(rows):
        width = np.count_nonzero(rows, axis=1).max() * rng.integers(2)
        found = [[*np.flatnonzero(row) + 1] for row in rows]
        return [row + [0] * (width - len(row)) for row in found]

    degrees = [matrix.sum(axis=0), matrix.sum(axis=1)]
    lines = [matrix.shape[::-1], [d.max() for d in degrees], *degrees]
    lines += lists(matrix.T) * ("columns" in sets) + lists(matrix) * ("rows" in sets)
    return "".join(" ".join(map(str, line)) + "\n" for line in lines).encode()


def saved(save):
    return lambda array, _: (save(stream := io.BytesIO(), array), stream.getvalue())[1]


def joined(cell, row="\n"):
    return lambda array, _: row.join(cell.join(map(str, line)) for line in array.tolist()).encode()


ARRAY_SPELLINGS = [
    joined(" "),
    joined(",", "\r\n"),
    joined("\t"),
    lambda array, _: str(array.tolist()).encode(),
    lambda array, _: pd.DataFrame(array).to_csv().encode(),
    lambda array, _: pd.DataFrame(array).to_csv(index=False).encode(),
    lambda array, _: pd.DataFrame(array).add_prefix("bit ").to_csv(index=False, sep=";").encode(),
    saved(np.save),
    saved(np.savetxt),
    saved(lambda stream, array: np.savez_compressed(stream, H=array)),
    saved(lambda stream, array: scipy.io.savemat(stream, {"H": array})),
]
CODE_SPELLINGS = [
    *ARRAY_SPELLINGS,
    joined(""),
    lambda matrix, rng: alist(matrix, ["columns", "rows"], rng),
    lambda matrix, rng: alist(matrix, ["columns"], rng),
    lambda matrix, rng: alist(matrix, ["rows"], rng),
    saved(scipy.io.mmwrite),
    saved(lambda stream, H: scipy.io.mmwrite(stream, scipy.sparse.coo_array(H), field="pattern")),
    saved(lambda stream, H: scipy.io.mmwrite(stream, scipy.sparse.coo_array(H * 1.0))),
    saved(lambda stream, H: scipy.sparse.save_npz(stream, scipy.sparse.csr_array(H))),
    saved(lambda stream, H: scipy.io.savemat(stream, {"H": scipy.sparse.csc_array(H * 1.0)})),
]
PACKINGS = [bytes, gzip.compress, bz2.compress, lzma.compress]


@pytest.mark.filterwarnings("ignore::fgraph.InputWarning")
@pytest.mark.parametrize("spell", CODE_SPELLINGS)
def test_a_random_code_reads_back_and_its_mutations_do_no_harm(write, spell):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        matrix = rng.integers(2, size=(rng.integers(2, 6), rng.integers(6, 12)))
        matrix[0], matrix[:, 0] = 1, 1
        data = spell(matrix, rng)
        code = LinearCode.read(write(PACKINGS[seed % 4](data)))
        assert code.matrix.toarray().tolist() == matrix.tolist(), seed
        with contextlib.suppress(fgraph.FgraphError):
            LinearCode.read(write(mutated(data, rng)))


@pytest.mark.parametrize("spell", ARRAY_SPELLINGS)
def test_random_frames_read_back_and_their_mutations_do_no_harm(spell):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        shape = rng.integers(1, 5), rng.integers(4, 12)
        frames = rng.integers(2, size=shape) if seed % 2 else rng.normal(-1, 2, shape).round(2)
        code, data = LinearCode([[1] * shape[1]]), spell(frames, rng)
        found = read_frames(code, Document(data))
        assert found.form == ("symbols" if seed % 2 else "llr")
        assert found.frames.tolist() == frames.tolist(), seed
        with contextlib.suppress(fgraph.FgraphError):
            read_frames(code, Document(mutated(data, rng)))


def test_more_checks_than_symbols_could_be_a_transposed_file(write):
    path = write("2 3\n2 2\n2 2\n1 2 1\n1 2\n2 3\n1 0\n1 2\n2 0\n")
    with pytest.raises(fgraph.FormatError, match=r"transposed.*--format alist"):
        LinearCode.read(path)
    assert LinearCode.read(path, format="alist").num_checks == 3


def test_one_set_of_lists_must_say_which_it_is(write):
    with pytest.raises(fgraph.FormatError, match="could be those of the columns or the rows"):
        LinearCode.read(write("3 3\n1 1\n1 1 1\n1 1 1\n2\n3\n1\n"))
    with pytest.raises(fgraph.FormatError, match="fit neither"):
        LinearCode.read(write("3 2\n2 2\n1 2 1\n2 2\n1 2\n3 3\n"))


def test_a_matrix_over_a_larger_field(write):
    with pytest.warns(fgraph.InputWarning, match="a read as x"):
        code = LinearCode.read(write("1 a a^2\n0 a+1 1"), field=8)
    assert code.matrix.toarray().tolist() == [[1, 2, 4], [0, 3, 1]]
    with pytest.raises(fgraph.FormatError, match="check --field"):
        LinearCode.read(write("1 2 4\n0 3 1"))
    with pytest.raises(fgraph.FormatError, match="not what --field says"):
        LinearCode.read(write(VALUED), field=4, exponents=True)


@pytest.mark.parametrize(
    ("field", "text", "row"),
    [
        (2, MARKET + "1 3 4\n1 1 1\n1 2 1\n1 1 1\n1 3 1\n", [0, 1, 1]),
        (5, MARKET + "1 3 3\n1 1 3\n1 2 1\n1 1 4\n", [2, 1, 0]),
        (9, "row,col,value\n0,0,5\n0,0,4\n0,1,1\n", [6, 1]),
        (2, "2 1\n2 3\n2 1\n3\n1 1\n1 0\n1 1 2\n", [0, 1]),
    ],
)
@pytest.mark.filterwarnings("ignore::fgraph.InputWarning")
def test_repeated_entries_add_in_the_field(write, field, text, row):
    assert LinearCode.read(write(text), field=field).matrix.toarray().tolist() == [row]


def test_the_field_line_of_a_matrix_market_file(write):
    text = MARKET + "% Field: GF(8)\n1 4 4\n1 1 0\n1 2 2\n1 3 4\n1 4 -1\n"
    assert LinearCode.read(write(text), field=8).matrix.toarray().tolist() == [[1, 4, 6, 0]]
    with pytest.raises(fgraph.FormatError, match="--field"):
        LinearCode.read(write(text))
    with pytest.raises(fgraph.FormatError, match="--poly"):
        LinearCode.read(write(text.replace("(8)", "(8) PrimitiveP(x): x^3+x^2+1")), field=8)


def test_a_first_row_that_counts(write):
    assert LinearCode.read(write("0 1 2 3\n1 1 1 1"), field=5).num_checks == 2
    with pytest.raises(fgraph.FormatError, match="labels or data"):
        LinearCode.read(write("0,1,2,3\n2,1,1,1"), field=5)
    with pytest.warns(fgraph.InputWarning, match="column labels"):
        assert LinearCode.read(write(",0,1,2\n0,1,1,0\n1,0,1,1")).length == 3


def test_a_quasi_cyclic_code_with_punctured_blocks(write, tmp_path):
    (path := tmp_path / "base").write_text("3 2 3\n\n1 0 -1\n2 -1 0\n0 1 1\n")
    code, eye = LinearCode.read(path), np.eye(3, dtype=int)
    blocks = [[np.roll(eye, 1, axis=1), eye, 0 * eye], [np.roll(eye, 2, axis=1), 0 * eye, eye]]
    assert code.matrix.toarray().tolist() == np.block(blocks).tolist()
    assert code.punctured.tolist() == [0, 1, 2]
    word = code.encode([1, 0, 0])
    for sent in (word[3:], 2.5 - 5 * word[3:]):
        problem = Decoding.read(write(" ".join(map(str, sent))), alist=str(path))
        assert fgraph.solve(problem, "exact").answer.words.tolist() == word.tolist()
    planted = Decoding.plant(np.random.default_rng(0), alist=str(path), ebn0=12.0)
    assert planted.score(fgraph.solve(planted.problem, "exact"))["success"]
    with pytest.raises(fgraph.InputError, match="punctured positions from 0 to 1"):
        LinearCode([[1, 1]], punctured=[2])


def test_the_probability_of_one_is_enough_for_a_bit(write, capsys):
    frames = write(".9 .1 .9 .9 .6 .9 .1\n.1 .9 .8 .1 .9 .9 .6")
    assert run(capsys, frames, "--input", "probabilities")[1] == "1 0 1 1 0 1 0\n0 1 1 0 1 1 0\n"
