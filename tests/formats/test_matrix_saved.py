"""Binary formats, and what the writers save."""

import contextlib
import io
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from fgraph.errors import FgraphError
from fgraph.formats import (
    MatrixFile,
    check_matrix_path,
    format_matrix,
    read_matrix,
    write_entries,
    write_matrix,
)

MATRIX = np.ma.masked_equal([[3, 0, 9, 9], [9, 4, 2, 9], [9, 9, 9, 9]], 9)
FLOATS = MATRIX.astype(float).filled(np.nan)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("saved")


def labelled(rows, cols):
    nothing = np.zeros(0, dtype=np.int64)
    return MatrixFile(nothing, nothing, nothing, MATRIX.shape, rows, cols)


def holds_matrix(path, **options):
    return read_matrix(path, order=5, **options).to_array().tolist() == MATRIX.tolist()


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".txt", ".XLSX", ".npy", ".mtx", ".mat"])
def test_round_trip(folder, suffix):
    write_matrix(path := folder / f"plain{suffix}", MATRIX)
    assert holds_matrix(path)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
@pytest.mark.parametrize("rows", [None, ("0", "1", "2"), ("=1+1", "'=2", "-3"), ("#1", "NA", "é;")])
@pytest.mark.parametrize("cols", [None, ("0", "1", "2", "3"), ("a b", 'c"d', "@e,f", "7")])
def test_labels_survive(folder, suffix, rows, cols):
    write_matrix(path := folder / f"labels{suffix}", MATRIX, labelled(rows, cols))
    again = read_matrix(path, order=5)
    assert (again.row_labels, again.col_labels) == (rows, cols)
    assert holds_matrix(path)


def test_a_formula_in_a_label_stays_text(folder):
    like = labelled(("=1+1", "b", "c"), None)
    assert format_matrix(MATRIX, like).startswith("'=1+1,3,0,?,?\nb,")
    write_matrix(path := folder / "formula.xlsx", MATRIX, like)
    cell = openpyxl.load_workbook(path).active["A1"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".mtx"])
@pytest.mark.parametrize("entries", [([2, 5], [7, 1], [0, 4]), ([], [], [])])
def test_lists_keep_their_shape(folder, suffix, entries):
    write_entries(path := folder / f"list{suffix}", *entries, (10**5, 10**6))
    again = read_matrix(path, order=5)
    assert again.shape == (10**5, 10**6)
    assert (again.rows.tolist(), again.cols.tolist(), again.values.tolist()) == entries


def test_scipy_reads_our_matrix_market_and_we_read_its(folder):
    write_matrix(path := folder / "ours.mtx", MATRIX)
    sparse = scipy.io.mmread(path)
    assert (sparse.shape, sparse.data.tolist()) == ((3, 4), [3, 0, 4, 2])
    write_matrix(ones := folder / "ones.mtx", np.ma.masked_equal([[1, 9]], 9))
    assert read_matrix(ones).to_array().tolist() == [[1, None]]
    for theirs in (sparse, FLOATS):
        scipy.io.mmwrite(path, theirs)
        assert holds_matrix(path)


def test_matrix_market_needs_its_count_of_entries(folder):
    (path := folder / "cut.mtx").write_text("%%MatrixMarket matrix coordinate integer general\n2 2")
    with pytest.raises(FgraphError, match="size"):
        read_matrix(path, order=5, unlisted="zero")


def test_an_unlisted_entry_is_a_gap_if_zero_marks_one(folder):
    banner = "%%MatrixMarket matrix coordinate integer general"
    (path := folder / "gaps.mtx").write_text(f"{banner}\n1 3 2\n1 1 4\n1 2 0\n")
    assert read_matrix(path, order=5, missing=0).to_array().tolist() == [[4, None, None]]


def test_what_cannot_be_written(folder):
    with pytest.raises(FgraphError, match=r"expected one of \.csv"):
        check_matrix_path(folder / "matrix.pdf")
    with pytest.raises(FgraphError, match="whole numbers"):
        format_matrix([[0.5]])
    with pytest.raises(FgraphError, match="in a 2 x 2 matrix"):
        write_entries(folder / "list.csv", [2], [0], [1], (2, 2))


def test_other_sheets_and_variables_are_not_overwritten(folder):
    scipy.io.savemat(variables := folder / "lab.mat", {"X": FLOATS, "gain": 3.5})
    for path in (variables, save_workbook(folder / "lab.xlsx", notes=[["kept"]])):
        before = path.read_bytes()
        with pytest.raises(FgraphError, match="2 sheets or variables, which would be lost"):
            write_matrix(path, MATRIX)
        assert path.read_bytes() == before
        for _ in range(2):
            write_matrix(path.with_stem("own"), MATRIX)


def test_numpy_arrays(folder):
    path = folder / "array.npy"
    strings = np.where(MATRIX.mask, "?", MATRIX.data.astype(str))
    for array in (np.asfortranarray(FLOATS), FLOATS.astype(">f4"), MATRIX.filled(-1), strings):
        np.save(path, array)
        assert holds_matrix(path, missing=[-1])
    for array, message in [
        (np.array([[1, None]]), "Object arrays"),
        (np.ones((2, 2, 2)), "expected a matrix"),
        (np.array([[1j]]), "real numbers"),
        (np.array([[1, np.inf]]), "row 1, column 2"),
    ]:
        np.save(path, array)
        with pytest.raises(FgraphError, match=message):
            read_matrix(path)


def test_single_precision_keeps_all_digits(folder):
    np.save(path := folder / "single.npy", np.array([[2**30, 1]], np.float32))
    assert read_matrix(path, order=2**31 - 1).values.tolist() == [2**30, 1]


def test_an_npy_header_cannot_claim_more_than_the_file_holds(folder):
    with (path := folder / "claim.npy").open("wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 9)}
        np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(FgraphError, match="not a valid"):
        read_matrix(path)


@pytest.mark.parametrize("how", [{}, {"do_compression": True}, {"format": "4"}])
def test_matlab_variables(folder, how):
    path = folder / "variables.mat"
    scipy.io.savemat(path, {"q": 5.0, "about": "text", "X": FLOATS}, **how)
    assert holds_matrix(path)
    scipy.io.savemat(path, {"S": scipy.sparse.eye(2).tocsc(), "X": FLOATS}, **how)
    assert holds_matrix(path, sheet="X")
    for sheet, message in [(None, "--sheet=NAME"), ("Y", "one of 'S', 'X'"), ("S", "sparse")]:
        with pytest.raises(FgraphError, match=message):
            read_matrix(path, sheet=sheet)


def test_workbooks(folder):
    rows = [[None, f"r{i}", *row] for i, row in enumerate(MATRIX.tolist())]
    sheet = [["Title"], [], [None, None, *"abcd"], *rows]
    path = save_workbook(folder / "book.xlsx", about=[["Read me"]], data=sheet)
    assert holds_matrix(path)
    assert read_matrix(path).row_labels == ("r0", "r1", "r2")
    save_workbook(path, one=[[1, "=A1+1"]], two=sheet)
    assert holds_matrix(path, sheet="two")
    for name, message in [(None, "--sheet=NAME"), ("one", "B1 has no saved result")]:
        with pytest.raises(FgraphError, match=message):
            read_matrix(path, sheet=name)


def rezipped(data, change):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return result.getvalue()


def test_a_formula_gives_its_saved_result(folder):
    path = save_workbook(folder / "result.xlsx")
    book = openpyxl.load_workbook(path)
    book.active.append([1, 2])
    book.save(path)
    path.write_bytes(
        rezipped(path.read_bytes(), lambda xml: xml.replace(b"<v>2", b"<f>A1+1</f><v>2"))
    )
    assert read_matrix(path).values.tolist() == [1, 2]


def test_a_formula_that_was_never_calculated_is_no_zero(folder):
    def with_results(xml):
        return xml.replace(b"<v>2", b"<f>1+1</f><v>0").replace(b"<v>3", b"<f>1+2</f><v>3")

    path = save_workbook(folder / "stale.xlsx", data=[[1, 2], [3, 1]])
    book = openpyxl.load_workbook(path)
    del book["Sheet"]
    book.save(path)
    path.write_bytes(rezipped(path.read_bytes(), with_results))
    with pytest.raises(FgraphError, match="B1 was never calculated"):
        read_matrix(path)


@pytest.mark.parametrize("suffix", [".npy", ".mat", ".xlsx", ".mtx"])
@settings(max_examples=100)
@given(st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 255)), max_size=4), st.booleans())
def test_a_damaged_file_gives_a_result_or_an_error(folder, suffix, changes, inside):
    def damage(data):
        data = bytearray(data)
        for place, byte in changes:
            data[place % len(data)] = byte
        return bytes(data)

    (path := folder / f"damaged{suffix}").unlink(missing_ok=True)
    write_matrix(path, MATRIX)
    data = path.read_bytes()
    if suffix == ".xlsx" and inside:
        path.write_bytes(rezipped(data, damage))
    else:
        path.write_bytes(damage(data)[: None if inside else -5])
    with contextlib.suppress(FgraphError):
        assert (read_matrix(path, order=5).values < 5).all()
