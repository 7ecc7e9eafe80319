import contextlib
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fgraph.errors import FgraphError, LimitError
from fgraph.formats import Document, format_matrix, read_matrix
from fgraph.formats.cells.options import Reading
from fgraph.formats.cells.text import split

PLAIN = "3,0,?,1\n?,4,2,2\n1,1,0,?\n"
MARKET = "%%MatrixMarket matrix coordinate integer general\n"
OCTAVE = "# name: {}\n# type: matrix\n# rows: 2\n# columns: 3\n 1 0 4\n 2 0 3\n\n\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "matrix.txt"

    def read(content, order=5, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_matrix(path, order=order, **options)

    return read


def bare(matrix):
    return format_matrix(matrix.to_array())


def test_every_saved_form_gives_the_clean_observations(shared):
    folder = shared / "data/matrices/as-saved"
    for path in sorted(folder.iterdir()):
        expected = folder / ("expected.csv" if path.stem == "expected" else "clean.csv")
        missing = ["-1"] if path.stem == "minus_one" else []
        for order in (5, 256, None):
            matrix = read_matrix(path, order=order, missing=missing)
            assert bare(matrix) == expected.read_text(), (path.name, order)
    with pytest.raises(FgraphError, match="--missing=-1 "):
        read_matrix(folder / "minus_one.csv", order=5)


def test_real_matrices_come_back_byte_for_byte(shared):
    for path in (shared / "data/matrices").glob("*.csv"):
        assert bare(read_matrix(path, order=256)) == path.read_text()


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "3;0;;1\r\n;4;2;2\r\n1;1;0;",
        "3\t0\t\t1\r\t4\t2\t2\r1\t1\t0\t\r",
        "  3  0 NaN 1\n\nna\t4 2 2\n1 1\t0 N/A \n",
        "3, 0, None, 1,\nNULL, 4, 2, 2,\n1, 1, 0, -,\n",
        "3,\t0,\t?,\t1\n?,\t4,\t2,\t2\n1,\t1,\t0,\t?\n",
        "3,0;0,0;;1,0\n;4,0;2,0;2,0\n1,0;1,0;0,0;\n",
        "3,0 0,0 ? 1,0\n? 4,0 2,0 2,0\n1,0 1,0 0,0 ?\n",
        '"3,0","0,0",,"1,0"\n,"4,0","2,0","2,0"\n"1,0","1,0","0,0",\n',
        '"3","0","","1"\n"","4","2","2"\n"1","1","0",""\n',
        "3e+00 0.0 nan +1\nnan 0.4E1 2. 2\nTRUE 1 false nan\n",
        "0x3 0x0 ? 0X01\n? 0x4 0x2 0x2\n0x1 0x1 0x0 ?\n",
        "3,0,#N/A,1\n#N/A,4,2,2\n1,1,0,#n/a\n",
        "# it's \"one\n3,0,?,1 # first\n% two\n?,4,2,2\t// second\n1,1,0,? #third\n",
        "sep=|\n3|0||1\n|4|2|2\n1|1|0|\n",
        "Rank 2 over GF(5)\n3 0 ? 1\n? 4 2 2\n1 1 0 ?\n",
        "Rank 2, over GF(5)\n\n" + PLAIN,
        "Experiment 3\n3 0 ? 1\n? 4 2 2\n1 1 0 ?\n",
        "Results,,,\n,,,\n3,0,,1\n,4,2,2\n1,1,0,\n",
        "3 4\n3 0 ? 1\n? 4 2 2\n1 1 0 ?\n",
        ",,,\n3,0,?,1\n,,,\n?,4,2,2\n1,1,0,?\n,,,\n",
        "[3 0 * 1]\n[* 4 2 2]\n[1 1 0 *]\n",
        "[[3, 0, null, 1], [null, 4, 2, 2], [1, 1, 0, null]]",
        "array([[ 3.,  0., nan,\n  1.],\n [nan, 4., 2., 2.],\n [1., 1., 0., nan]], dtype=float32)",
        "A = [3 0 NaN 1; NaN 4 2 2\n 1 1 0 NaN];",
        "My matrix\n{{3,0,?,1},\n{?,4,2,2},{1,1,0,?}}",
        "(3, 0, '?', 1)\n('?', 4, 2, 2)\n(1, 1, 0, '?')",
        "3,0,?,1;\n?,4,2,2;\n1,1,0,?\n",
        "| 3 0 ? 1 |\n| ? 4 2 2 |\n| 1 1 0 ? |\n",
        "```csv\n" + PLAIN + "```\n",
        "30?1\n?422\n110?\n",
        "Received\n30.1\nx422\n110-\n",
        "３,0,？,1\n?,\u00a04,2,2\n1,1,0,—\n",
    ],
)
def test_forms_without_labels(read, text):
    matrix = read(text)
    assert (bare(matrix), matrix.row_labels, matrix.col_labels) == (PLAIN, None, None)


@pytest.mark.parametrize(
    ("text", "rows", "cols"),
    [
        ("w,x,y,z\n" + PLAIN, None, "w|x|y|z"),
        ("a,b,c,d\n3,0,,1,\n,4,2,2,\n1,1,0,,\n", None, "a|b|c|d"),
        ("p 1\t3\t0\t\t1\np 2\t\t4\t2\t2\np 3\t1\t1\t0\t\n", "p 1|p 2|p 3", None),
        ("p #1,3,0,,1\np #2,,4,2,2\np #3,1,1,0,\n", "p #1|p #2|p #3", None),
        ("T;;;;\n;;;;\n;a;b;c;d\nr;3;0;;1\n;;;;\ns;;4;2;2\nt;1;1;0;\n", "r|s|t", "a|b|c|d"),
        (",0,1,2,3\n0,3,0,,1\n1,,4,2,2\n2,1,1,0,\n", "0|1|2", "0|1|2|3"),
        (",1,2,3,4\n1,3,0,?,1\n2,?,4,2,2\n3,1,1,0,?\n", "1|2|3", "1|2|3|4"),
        (",0,1,2,3,\n0,3,0,,1,\n1,,4,2,2,\n2,1,1,0,,\n", "0|1|2", "0|1|2|3"),
        ("n,1,2,3,4\n1,3,0,,1\n2,,4,2,2\n3,1,1,0,\n", "1|2|3", "1|2|3|4"),
        (",2020,2021,2022,2023\nr,3,0,,1\ns,,4,2,2\nt,1,1,0,\n", "r|s|t", "2020|2021|2022|2023"),
        ("0,1,2,3\n3.0,0.0,,1.0\n,4.0,2.0,2.0\n1.0,1.0,0.0,\n", None, "0|1|2|3"),
        ("#,a,b,c,d\n1,3,0,,1\n2,,4,2,2\n3,1,1,0,\n", "1|2|3", "a|b|c|d"),
        ('"#1",3,0,,1\n# r 3,1,1,1\ns,,4,2,2\nt,1,1,0,\n', "#1|s|t", None),
        ("n,a,b,c,d\n,-,-,,\nr,3,0,,1\ns,,4,2,2\nt,1,1,0,\n", "r|s|t", "a|b|c|d"),
        ("id,a,b,c,d\n2,3,0,,1\n4,,4,2,2\n3,1,1,0,\n", "2|4|3", "a|b|c|d"),
        ('"a" "b" "c" "d"\n"1" 3 0 NA 1\n"2" NA 4 2 2\n"3" 1 1 0 NA\n', "1|2|3", "a|b|c|d"),
        ("  0 1 2 3\n0 3 0 NaN 1\n1 NaN 4 2 2\n2 1 1 0 NaN\n", "0|1|2", "0|1|2|3"),
        (
            " [,1] [,2] [,3] [,4]\n[1,] 3 0 NA 1\n[2,] NA 4 2 2\n[3,] 1 1 0 NA\n",
            "[1,]|[2,]|[3,]",
            "[,1]|[,2]|[,3]|[,4]",
        ),
        ('"a,b","c\n# d","e ""f""",g\n' + PLAIN, None, 'a,b|c # d|e "f"|g'),
        ("|a|b|c|d|\n|---|---|---|---|\n|3|0||1|\n||4|2|2|\n|1|1|0||\n", None, "a|b|c|d"),
    ],
)
def test_forms_with_labels(read, text, rows, cols):
    matrix = read(text)
    assert bare(matrix) == PLAIN
    assert [labels and "|".join(labels) for labels in (matrix.row_labels, matrix.col_labels)] == [
        rows,
        cols,
    ]


@pytest.mark.parametrize(
    "text",
    [
        "1\n",
        "?\n",
        "1,2,3\n",
        "1\n?\n3\n",
        "10\n12\n",
        "?,?\n?,?\n",
        "0,1,2\n1,2,3\n2,3,4\n",
        "1,2,3,4\n",
        "2,4,6,8\n1,?,3,4\n",
        "?,1,2,3\n1,2,3,4\n2,3,4,5\n3,4,5,6\n",
        "1,2,3\n2,4,6\n3,6,9\n",
        "0,0,1\n0,?,1\n1,0,1\n1,1,?\n",
    ],
)
def test_plain_grids_are_read_without_fuss(read, text):
    assert bare(read(text, order=16)) == text


@pytest.mark.parametrize(
    ("text", "flag", "readings"),
    [
        ("0,1,2,3\n3,0,,1\n", "--no-header", [({"header": True}, 1, 4), ({"header": False}, 2, 4)]),
        ("1,2,3,4,5,6\n3,0,?,1,1,1\n", "--header", [({"header": True}, 1, 6)]),
        ("1,0\n2,\n3,1\n4,1\n", "--no-row-labels", [({"row_labels": True}, 4, 1)]),
        ("packet,s1,s2\n10,1,0\n20,1,1\n", "--row-labels", [({"row_labels": False}, 2, 3)]),
        (
            ",1,2\n1,2,\n2,3,4\n",
            "--no-header --no-row-labels",
            [({"header": False, "row_labels": False}, 3, 3)],
        ),
        (
            "0,0,1\n0,1,1\n1,0,1\n1,1,0\n",
            "--layout=entries",
            [({"layout": "grid"}, 4, 3), ({"layout": "entries"}, 2, 2)],
        ),
        (
            "101\n110\n",
            "--layout=packed",
            [({"layout": "grid"}, 2, 1), ({"layout": "packed"}, 2, 3)],
        ),
        ("Sam,,\nAnn,1,\n", "--skip=1", [({"skip": 1}, 1, 2), ({"header": False}, 2, 2)]),
        ("row,col,value\n2,3,1\n", "--index-base", [({"index_base": 1}, 2, 3)]),
        ("1,-1.0\n2,3\n", "--missing=-1 ", [({"missing": -1}, 2, 2)]),
        ("1,2\n2,E\n", "--hex", [({"hex": True}, 2, 2), ({"missing": "e"}, 2, 2)]),
        ("ab,cd,ef\n12,34,56\n", "--hex", [({"hex": True}, 2, 3), ({"header": True}, 1, 3)]),
        ("E,E\n1,0\n", "--missing", [({"missing": "E"}, 2, 2)]),
        ("10,20,30,40\n1,,0,1\n", "--no-header", [({"header": True}, 1, 4)]),
        ("sample,1,2,3\nann,1,?,0\nbob,1,1,0\n", "--no-header", [({"header": True}, 2, 3)]),
        ("a,b,c\n1,ff,3c\n", "--hex", [({"hex": True, "header": True}, 1, 3)]),
        ("1,2,3,4\n2,?,6,8\n", "header=False", [({"header": False}, 2, 4)]),
        ("1,1,?\n2,1,1\n3,0,0\n4,?,1\n", "row_labels=True", [({"row_labels": True}, 4, 2)]),
        ("n,a,b\n1,0,1\n2,1,1\n", "--row-labels", [({"row_labels": True}, 2, 2)]),
        ("1,2\n86,120\n201,17\n", "--no-header", [({"header": True}, 2, 2)]),
        ("10,4,1\n20,0,1\n30,2,2\n", "--row-labels", [({"row_labels": True}, 3, 2)]),
        (",1\n1,3\n2,0\n", "--header", [({"header": True, "row_labels": True}, 2, 1)]),
        ("0,1,2\n3,0,1\n", "--header", [({"header": True}, 1, 3)]),
        ("a^2,a+1\n1,0\n", "--no-header", [({"header": False}, 2, 2), ({"header": True}, 1, 2)]),
        (
            "n,p,q\nr,1,0\n#2,1,?\ns,0,0\n",
            "line 3.*--no-comments",
            [({"comments": False}, 3, 2), ({"comments": True}, 2, 2)],
        ),
        ("r,1,0\n#2nd try,1,?\n", "--no-comments", [({"comments": False}, 2, 2)]),
        ("r,1,0\ns,1,1\nTotal,2,1\n", "--row-labels", [({"row_labels": True}, 3, 2)]),
        ("p,q,Sum\n1,1,2\n", "--header", [({"header": True}, 1, 3)]),
        ("1\n\n3\n", "--layout=grid", [({"layout": "grid"}, 2, 1)]),
        (OCTAVE.format("A") + OCTAVE.format("B"), "--sheet", [({"sheet": "B"}, 2, 3)]),
        (MARKET + "2 2 1\n1 1 1\n", "--unlisted=zero", [({"unlisted": "missing"}, 2, 2)]),
    ],
)
def test_two_readings_get_the_option_that_settles_it(read, text, flag, readings):
    with pytest.raises(FgraphError, match=flag):
        read(text, order=256)
    for options, *shape in readings:
        assert read(text, order=256, **options).shape == tuple(shape)


def test_the_field_tells_a_header_from_data(read):
    assert read("0,1,2,3\n1,0,?,1\n", order=2).col_labels == ("0", "1", "2", "3")
    assert read("101\n110\n", order=2).shape == (2, 3)
    assert read('"1",0,1\n').row_labels == ("1",)


def test_hexadecimal(read):
    with pytest.raises(FgraphError, match="--hex"):
        read(text := "ab cd ef\n10 ?? 1e\n1e 3F 00\n", 256)
    assert bare(read(text, 256, hex=True)) == "171,205,239\n16,?,30\n30,63,0\n"
    assert bare(read("a?1\n0Ff\n", 16, hex=True)) == "10,?,1\n0,15,15\n"


def test_a_line_of_separators_is_kept_if_blanks_are_the_only_marker(read):
    matrix = read("1,,0\n,,\n2,1,1\n")
    assert (bare(matrix), matrix.notes) == (
        "1,?,0\n?,?,?\n2,1,1\n",
        ("line 2 is an unobserved row",),
    )
    assert read("1,0,\n,1,\n").notes == ("column 3 is unobserved",)
    assert read("p1,,\np2,1,0\n").row_labels == ("p1", "p2")


def test_legacy_labels_and_standard_input(read, monkeypatch):
    matrix = read("reçu;été\n1;0\n".encode("cp1252"))
    assert matrix.col_labels == ("reçu", "été")
    assert read("α,β\n1,0\n".encode("cp1253"), encoding="cp1253").col_labels == ("α", "β")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(PLAIN.encode("utf-16"))))
    assert bare(read_matrix("-")) == PLAIN


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("row,col,value\n0,0,0\n1,2,3\n", {}),
        ("value;j;i\n3;3;2\n0;1;1\n3;3;2\n", {}),
        (",row,col,value\n0,0,0,0.0\n1,1,2,3.0\n2,1,1,\n", {}),
        ("note,row,col,value\nok,0,0,0\nok,1,2,3\n", {}),
        ("row col value\nann p 0\nann q ?\nbob r 3\n", {}),
        ("1 1 0\n2 3 3\n2 3 3\n", {"shape": "2x3"}),
        ("0,0,0\n0,1,2\n1,2,3\n", {"layout": "entries", "missing": [2]}),
        ("%%MatrixMarket matrix coordinate real general\n% c\n2 3 2\n1 1 0\n2 3 3e0\n", {}),
        ("%%MatrixMarket matrix array real general\n2 3\n0\nnan\nnan\nnan\nnan\n3\n", {}),
    ],
)
def test_lists_of_entries_keep_their_zeros(read, text, options):
    assert bare(read(text, **options)) == "0,?,?\n?,?,3\n"


@pytest.mark.parametrize("body", ["coordinate {}\n2 2 2\n1 1 0\n2 1 3", "array {}\n2 2\n0\n3\nnan"])
def test_symmetric_matrix_market(read, body):
    assert bare(read("%%MatrixMarket matrix " + body.format("real symmetric"))) == "0,3\n3,?\n"


def test_skew_symmetric_and_pattern_matrix_market(read):
    skew = "%%MatrixMarket matrix {} real skew-symmetric\n2 2{}\n"
    for text in (skew.format("array", "\n3"), skew.format("coordinate", " 1\n2 1 3")):
        assert (bare(read(text)), read(text).notes) == ("0,2\n3,0\n", ())
    with pytest.raises(FgraphError, match="line 3: row 1, column 1 is"):
        read(skew.format("coordinate", " 2\n1 1 4\n2 1 3"))
    pattern = "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 2\n1 1\n2 1\n"
    assert bare(read(pattern, unlisted="zero")) == "1,1\n1,0\n"


def test_a_huge_list_is_never_formed_whole(read):
    matrix = read("0 0 1\n0 9999999 1\n9999999 0 0\n9999999 9999999 1\n7 7 0\n", order=2)
    assert (matrix.shape, matrix.values.tolist()) == ((10**7, 10**7), [1, 1, 0, 0, 1])
    with pytest.raises(LimitError):
        matrix.to_array()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "got no data"),
        ("Report,,,\nYear,2024,,\na,b,c,d\n" + PLAIN, "expected a number|could be"),
        ("a,b\n", "no entries|expected a number"),
        ("1,2,3\n\n1,2\n1,2,3\n", "line 3: expected 3 cells.*got 2"),
        ("1,2\n1,2,3\n1,2,3\n", "line 1: expected 3 cells"),
        ("r1 1 2\nr2 1 2 3\nr3 1 2 3\n", "line 1: expected 4 cells"),
        ("1 0 1\n1,0,1\n0,1,1\n", "line 1: expected 3 cells"),
        ("1?1\n10\n011\n", "line 2: expected 3 cells"),
        ('"a\nb",c\n1,2\n3,7\n', r"line 4: row 2, column 2: .*GF\(5\).*'7'"),
        ("[[1, 2],\n [3, 0.5]]", "line 2: row 2, column 2: expected a whole number"),
        ("3,4,5\n1,0,1\n", r"line 1: row 1, column 3: .*GF\(5\)"),
        ("1,O,1\n1,0,1\n", "line 1: row 1, column 2: expected a number, got 'O'"),
        ("l,0,1\n1,0,1\n", "line 1: row 1, column 1: expected a number"),
        ("1,0,1\nl,0,1\n", "line 2: row 2, column 1: expected a number"),
        ("?,?,l\n1,0,1\n", "line 1: row 1, column 3: expected a number"),
        ("1,1\n1,#DIV/0!\n", "line 2: .*#DIV/0!"),
        (
            "row,col,value\n0,0,1\n1,1,1\n0,0,2\n",
            "line 4: row 0, column 0 is 2 here and 1 on line 2",
        ),
        ("row,col,value\n0,0.5,1\n", "line 2: expected a column index"),
        ("row,col,value\n0,1000000000000,1\n", "too many rows and columns"),
        (MARKET + "1000000000000 2 1\n1 1 1\n", "too many rows and columns"),
        (MARKET + "2 2 1000000000000\n1 1 1\n", "line 2: expected 1,000,000,000,000 entries"),
        (MARKET + "% c\n2 2 2\n1 1 0\n\n3 1 1\n", "line 6: row 3, column 1 is outside"),
        (MARKET + "2 2 2\n1 1 0\n2 2 1,5", "line 4: .*whole number, got '1,5'"),
        (MARKET + "2 2 2\n1 1 0\n2 2 1 7", "line 4: expected one entry"),
        (MARKET + "2 2 2\n1 1 0\n2 2 1.5 ", "row 2, column 2: expected a whole number"),
        (MARKET + "2 2 2\n1 1 0\n2 2 1e2", "row 2, column 2: .*got '1e2'"),
        ("%%MatrixMarket matrix array real symmetric\n2 2\n1\n", "expected 3 entries"),
        ("%%MatrixMarket matrix array real general\n0 0\n", "at least one row"),
        (MARKET + "% Field: GF(7)\n1 1 1\n1 1 1\n", "line 2: .*--field"),
        ('1,2\n3,"4\n1,2\n', "quote is never closed"),
        (MARKET.replace("integer", "pattern") + "2 2 1\n1 1\n", "could be 0 or a gap"),
        (MARKET.replace("integer", "complex") + "2 2 0\n", "line 1: expected an integer"),
    ],
)
def test_faults_name_their_place(read, text, message):
    with pytest.raises(FgraphError, match=message):
        read(text)


def test_grouped_thousands_are_not_taken_for_decimals(read):
    with pytest.raises(FgraphError, match="could be 2 or 2000"):
        read("17;2.000\n3;4\n", order=65521)
    assert bare(read("17.000;2.000\n", order=65521)) == "17,2\n"


@pytest.mark.parametrize(
    "options",
    [{"heder": True}, {"layout": "list"}, {"shape": "9"}, {"skip": -1}, {"shape": (4, 4)}],
)
def test_bad_options(read, options):
    with pytest.raises(FgraphError, match=r"header|layout|shape|skip"):
        read(PLAIN, **options)


CELLS = ["0", "7", "305", "99999999", "123456789", "07", "a", "", "1 2"]
LINES = st.lists(st.lists(st.sampled_from(CELLS), max_size=3), max_size=6)


@settings(max_examples=200)
@given(LINES, st.sampled_from(", "), st.integers(1, 9))
def test_splitting_in_chunks_is_splitting_each_line(cells, separator, chunk):
    text = "\n".join(map(separator.join, cells))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fgraph.formats.cells.text._CHUNK", chunk)
        patch.setattr("fgraph.formats.cells.table._SLOT_BITS", 2)  # so that cells share slots
        tables = [split(Reading(Document(b"")), text + end, separator) for end in ("", '\n"z"')]
    plain, by_csv = ({int(r.lines): r.texts[: r.lengths] for r in table} for table in tables)
    lines = enumerate(text.split("\n"), 1)
    assert plain == {i: line.split(separator.strip() or None) for i, line in lines if line.strip()}
    assert by_csv == plain | {text.count("\n") + 2: ['"z']}


@settings(max_examples=300)
@given(st.data(), st.sampled_from([",", ";", "\t", " "]), st.sampled_from(["?", "NA", "x", "."]))
def test_a_grid_is_read_rightly_or_asked_about(read, data, separator, marker):
    width = data.draw(st.integers(1, 7))
    row = st.lists(st.integers(-1, 4), min_size=width, max_size=width)
    grid = np.array(data.draw(st.lists(row, min_size=1, max_size=7)))
    text = "".join(separator.join(map(str, row)) + "\n" for row in grid).replace("-1", marker)
    try:
        matrix = read(text)
    except FgraphError as error:
        assert "could be" in str(error)
        matrix = read(text, header=False, row_labels=False, layout="grid", missing=".")
    assert matrix.to_array().filled(-1).tolist() == grid.tolist()


PIECES = [
    *'01237,,,;;\t  \n\n\n\n?"#%[]()|.-ax',
    "1.0",
    "ff",
    "NA",
    "1e999",
    "row,col,value\n",
    MARKET,
]
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "order": st.sampled_from([None, 2, 256, 65521]),
        "header": st.booleans(),
        "row_labels": st.booleans(),
        "layout": st.sampled_from(["grid", "entries", "packed"]),
        "shape": st.just((2, 3)),
        "index_base": st.integers(0, 1),
        "hex": st.booleans(),
        "separator": st.sampled_from(", 1#"),
        "skip": st.integers(0, 2),
        "missing": st.sampled_from(["0", "#", ""]),
    },
)


@settings(max_examples=800)
@given(st.binary() | st.lists(st.sampled_from(PIECES), max_size=30).map("".join), OPTIONS)
def test_any_input_gives_a_result_or_an_error(read, content, options):
    with contextlib.suppress(FgraphError):
        matrix = read(content, **options)
        assert (matrix.rows < matrix.shape[0]).all() and (matrix.cols < matrix.shape[1]).all()
