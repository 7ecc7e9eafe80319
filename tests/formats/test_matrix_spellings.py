"""A random matrix, with its elements and its table in random spellings, reads back the same."""

import contextlib

import numpy as np
import pandas as pd
import pytest

import fgraph
from fgraph.formats import Document, read_matrix
from mutations import mutated


def logarithm(field, value):
    return field.power(field.characteristic, np.arange(field.order)).tolist().index(value)


def power(form, zero="0"):
    return lambda field, value: form.format(logarithm(field, value), field.order) if value else zero


def polynomial(letter, plus="+", hat="^"):
    def spell(field, value):
        terms = []
        for k, digit in enumerate(reversed(np.base_repr(value, field.characteristic))):
            monomial = ["", letter, f"{letter}{hat}{k}"][min(k, 2)]
            factors = [digit] * (digit != "1" or not k) + [monomial] * bool(k)
            terms += ["*".join(factors)] * (digit != "0")
        return plus.join(reversed(terms)) or "0"

    return spell


def bits(field, value):
    return f"{value:0{field.degree}b}" if field.characteristic == 2 else str(value)


ELEMENTS = {
    "decimal": lambda _, value: str(value),
    "hexadecimal": lambda _, value: hex(value),
    "bits": bits,
    "powers": power("a^{}"),
    "greek powers": power("α^{}"),
    "latex powers": power(r"\alpha^{{{}}}"),
    "gap": power("Z({1})^{0}", "0*Z(2)"),
    "magma": power("F.1^{}"),
    "polynomials": polynomial("x"),
    "sage": polynomial("z3", " + "),
    "python": polynomial("a", hat="**"),
}


def rows(form, between, top="", bottom=""):
    return lambda cells: top + "\n".join(form.format(between.join(row)) for row in cells) + bottom


def frame(cells):
    return pd.DataFrame(cells).add_prefix("c_").rename(index=lambda k: f"r_{k}")


TABLES = {
    "csv": rows("{}", ","),
    "semicolons": rows("{}\r", ";", "Title\n\n"),
    "spaces": rows("{}", "  "),
    "tabs": rows("{}", "\t", "# comment\n"),
    "brackets": rows("[{}]", " "),
    "nested": rows("  [ {} ],", ", ", "M := [\n", "\n];"),
    "matlab": rows("{};", " ", "A = [", "]"),
    "latex": rows(r"{} \\", " & ", "$$\\begin{pmatrix}\n", "\n\\end{pmatrix}$$"),
    "markdown": lambda cells: rows("| {} |", " | ")(
        [frame(cells).columns, ["-"] * len(cells[0]), *cells]
    ),
    "pandas": lambda cells: frame(cells).to_csv(),
    "blocks": lambda cells: frame(cells).replace(" ", "", regex=True).to_string(line_width=25),
}


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("element", ELEMENTS)
def test_a_random_matrix_reads_back_and_its_mutations_do_no_harm(element, table):
    first = [*ELEMENTS].index(element) + [*TABLES].index(table)
    for seed in (first, first + 1):
        rng = np.random.default_rng(seed)
        field = fgraph.Field([8, 16, 256, 27][seed % (3 if element == "gap" else 4)])
        matrix = field.random(rng, (rng.integers(4, 7), rng.integers(4, 7)))
        matrix = np.ma.masked_array(matrix, rng.random(matrix.shape) < 0.15)
        spell = ELEMENTS[element]
        cells = [["?" if v is None else spell(field, v) for v in row] for row in matrix.tolist()]
        text = TABLES[table](cells)
        found = read_matrix(Document(text.encode()), order=field.order)
        assert found.to_array().tolist() == matrix.tolist(), text
        with contextlib.suppress(fgraph.FgraphError):
            read_matrix(Document(mutated(text.encode(), rng)), order=field.order)


@pytest.mark.parametrize(
    ("text", "order", "options", "problem"),
    [
        ("1 a^2\n1 b^2", 8, {}, "expected a number"),
        ("1 1\n1 a^2", 7, {}, "prime field"),
        ("1 1\n1 Z(4)", 8, {}, r"Z\(4\) is not in"),
        ("1 1\n1 Z(8)", 8, {"poly": "x^3+x^2+1"}, "Conway"),
        ("1 1\n1 2*a^2", 8, {}, "coefficient 2"),
        ("1 1\n1 α^2", 256, {"poly": 0x11B}, "primitive"),
    ],
)
def test_an_element_that_could_be_wrong_is_refused(text, order, options, problem):
    with pytest.raises(fgraph.FormatError, match=problem):
        read_matrix(Document(text.encode()), order=order, **options)


@pytest.mark.parametrize(
    "text",
    [
        "1 2 | 3\n3 0 | 1",
        "[1 2|3]\n[---+-]\n[3 0|1]",
        "⎡1  2  3⎤\n⎢       ⎥\n⎣3  0  1⎦",
        "2×3 Matrix{Int64}:\n 1  2  3\n 3  0  1",
        "ans =\n\n   1   2   3\n   3   0   1",
        "| | | |\n|:-:|:-:|:-:|\n|1|2|3|\n|3|0|1|",
        "   p  q  r\nu  1  2  3\nv  3  0  1\n\n[2 rows x 3 columns]",
        r"\begin{pmatrix}1&2&3\cr3&0&1\end{pmatrix}",
        "1,a^(1),(a+1)\n3,0,1",
        "1 a 3\n3 0 1",
    ],
)
def test_other_print_outs(text):
    assert read_matrix(Document(text.encode()), order=4).to_array().tolist() == [
        [1, 2, 3],
        [3, 0, 1],
    ]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("1,10,11\n10,11,1\n11,1,10", "--bits"),
        ("01,10\n11,00", "--bits"),
        ("[0 1],[1 0]\n[1 1],[0 1]", "rows of vectors"),
        ("[[[0, 1], [1, 0]], [[1, 1], [0, 1]]]", "rows of vectors"),
        ("p,q,note\n1,0,checked\n0,1,late", "expected a number, got 'checked'"),
        ("Columns 1 through 2\n1 0\n0 1\nColumns 3 through 4\n1 1\n0 1", "line 4"),
        ("  (0, 0)\t2\n  (1, 1)\t3", "sparse"),
        ("[[1, 0, ..., 1], [0, 1, ..., 1]]", "not printed"),
    ],
)
def test_print_outs_that_could_mislead(text, problem):
    with pytest.raises(fgraph.FormatError, match=problem):
        read_matrix(Document(text.encode()), order=16)


def test_bits_beside_a_gap():
    assert read_matrix(Document(b"0001,0010\n0011,?"), order=16).values.tolist() == [1, 2, 3]


def test_x_alone_is_a_gap_only_where_it_cannot_be_an_element():
    def values(text, order, **options):
        return read_matrix(Document(text), order=order, **options).values.tolist()

    with pytest.raises(fgraph.FormatError, match=r"--missing=x .*missing='x'"):
        values(b"1 x\n0 ?", 4)
    assert values(b"1 x\n0 ?", 4, missing="x") == values(b"1 x\n0 ?", 5) == [1, 0]
    assert values(b"1 x\nx+1 ?", 4) == [1, 2, 3]
    assert values(b"x,y\n1,0", 4) == [1, 0]


def test_labels_may_look_like_the_generator():
    matrix = read_matrix(Document(b",a,b,c\nr-1,a,a^2,1\nr-2,0,a+1,a"), order=8)
    assert (matrix.row_labels, matrix.col_labels) == (("r-1", "r-2"), ("a", "b", "c"))
    assert matrix.values.tolist() == [2, 4, 1, 0, 3, 2]
