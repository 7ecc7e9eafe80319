"""Elements of wide fields go through every format whole, and rounded ones are refused."""

import numpy as np
import openpyxl
import pytest

from fgraph import Field, FormatError, InputError
from fgraph.formats import Document, read_matrix, read_vectors, write_entries, write_matrix

BN254 = Field("bn254")
# The least primes above 2^31, 2^32, 2^53, 2^63 and 2^64, and the largest below 2^63 and 2^64.
PRIMES = [2**31 + 11, 2**32 + 15, 2**53 + 5, 2**63 + 29, 2**64 + 13, 2**63 - 25, 2**64 - 59]
ORDERS = [*PRIMES, 2**17, 2**64, 3**40, BN254.order, 2**1024]


def read(text, order=BN254.order, **options):
    return read_matrix(Document(text.encode()), order=order, **options).to_array().tolist()


def sample(order):
    rows = [[order - 1, 0, order - 2], [order // 3, 1, order // 2 + 1]]
    return np.ma.MaskedArray(np.array(rows, object), [[0, 0, 0], [0, 1, 0]])


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "npy", "mtx"])
@pytest.mark.parametrize("order", ORDERS, ids=lambda order: f"{order:#x}"[:20])
def test_a_matrix_comes_back_whole(tmp_path, order, suffix):
    write_matrix(path := tmp_path / f"m.{suffix}", sample(order))
    assert read_matrix(path, order=order).to_array().tolist() == sample(order).tolist()
    assert read_matrix(path).to_array().tolist() == sample(order).tolist()
    assert set(map(type, read_matrix(path, order=order).values)) == {int}


@pytest.mark.parametrize("name", ["m.csv", "m.mtx"])
def test_a_list_of_entries_comes_back_whole(tmp_path, name):
    write_entries(tmp_path / name, [0, 1], [2, 0], [2**64 - 1, 2**53 + 1], (2, 3))
    assert read_matrix(tmp_path / name, order=2**64).values.tolist() == [2**64 - 1, 2**53 + 1]


@pytest.mark.parametrize("order", PRIMES)
def test_the_edge_of_the_field_is_exact(order):
    assert read(f"{order - 1},{order - 1:#x}\n-1,?", order, signed=True) == [
        [order - 1, order - 1],
        [order - 1, None],
    ]
    with pytest.raises(FormatError, match="expected an element"):
        read(f"1,{order}\n2,?", order)


def test_other_spellings():
    top = 2**128 - 1
    assert read(f"{top:x},1e50000000000\n0,?", 2**128, hex=True)[0] == [top, 0x1E50000000000]
    assert read(f"{top:#b},a^127+a+1\n0,a^128", 2**128) == [[top, 2**127 + 3], [0, 0x87]]
    assert read(f"[[{top}, null], [0, {top - 1}]]") == [[top, None], [0, top - 1]]
    assert read(f"{top},{top - 1}\n3.0,1e3", missing=top) == [[None, top - 1], [3, 1000]]
    assert read(f"{10**18},{5 * 10**24}\n1,?") == [[10**18, 5 * 10**24], [1, None]]


@pytest.mark.parametrize(
    "cell",
    [
        "1.23456789012346E+25",
        "1,23457E+11",
        "1.234567890123456768e+18",
        "12345678901234567890.0",
        "12345678901234600000000000",
    ],
)
def test_a_rounded_cell_is_refused(cell):
    with pytest.raises(FormatError, match=r"row 2, column 1: .* rounded by a spreadsheet"):
        read(f"5;?\n{cell};7\n")
    with pytest.raises(FormatError, match="rounded by a spreadsheet"):
        read_vectors(Document(f"5;?\n{cell};7\n".encode()), [2], "symbols", field=BN254)


@pytest.mark.parametrize("number", [1234567890123456, 1.2345678901234567e25])
def test_a_number_of_over_15_digits_in_a_sheet_is_refused(tmp_path, number):
    book = openpyxl.Workbook()
    book.active.append([123456789012345, 7])
    book.save(path := tmp_path / "m.xlsx")
    assert read_matrix(path, order=BN254.order).values.tolist() == [123456789012345, 7]
    book.active.append([5, number])
    book.save(path)
    with pytest.raises(FormatError, match="rounded by a spreadsheet"):
        read_matrix(path, order=BN254.order)


def test_floats_in_other_formats_are_refused(tmp_path):
    for array in np.array([[1, 2**53 + 2.0]]), np.array([[1, 2**32 + 1]], np.float32):
        np.save(tmp_path / "m.npy", array)
        with pytest.raises(FormatError, match="rounded"):
            read_matrix(tmp_path / "m.npy", order=BN254.order)
    with pytest.raises(FormatError, match="rounded"):
        read(f"%%MatrixMarket matrix array real general\n2 1\n{2**70}\n1.5e25\n")
    with pytest.raises(InputError, match="round"):
        write_matrix(tmp_path / "m.mat", sample(2**64))
    with pytest.raises(InputError, match="whole numbers"):
        write_matrix(tmp_path / "m.csv", [[2**70, 2.0**70]])


def test_a_sheet_holds_wide_elements_as_text(tmp_path):
    write_matrix(tmp_path / "m.xlsx", sample(2**40))
    cells = next(openpyxl.load_workbook(tmp_path / "m.xlsx").active.rows)
    assert [cell.value for cell in cells] == [str(2**40 - 1), "0", str(2**40 - 2)]


def test_frames_are_whole():
    text = f"{2**200 + 1},?,{2**200:#x}\n0,1,2\n"
    first, second = read_vectors(Document(text.encode()), [3], "symbols", field=BN254).values
    assert (first[0], first[2], second.tolist()) == (2**200 + 1, 2**200, [0, 1, 2])
    assert np.isnan(first[1])
