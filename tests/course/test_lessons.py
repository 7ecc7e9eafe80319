"""Each lesson runs as a student gets it. Then its solutions and its claims are checked."""

import re
from pathlib import Path

import pytest

jupytext = pytest.importorskip("jupytext", reason="the extra docs is not installed")

import nbformat  # noqa: E402

import course  # noqa: E402

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def kernel():
    with course.kernel() as manager:
        yield manager


@pytest.mark.parametrize("lesson", course.LESSONS, ids=lambda lesson: lesson.stem)
def test_a_lesson(lesson, kernel):
    notebook = jupytext.read(lesson)
    cells = list(notebook.cells)
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    places = [i + 1 for i, cell in enumerate(cells) if "exercise" in cell.metadata.get("tags", ())]
    solved = (course.FOLDER / "solutions" / f"{lesson.stem}.py").read_text(encoding="utf-8")
    solutions = re.split(r"^# %%.*\n", solved, flags=re.MULTILINE)[1:]
    exercises = list(zip(solutions, (cells[i].source for i in places), strict=True))
    claims = (HERE / "claims" / f"{lesson.stem}.py").read_text(encoding="utf-8")
    tools = f"__import__('runpy').run_path({str(HERE / 'claiming.py')!r})"
    blanks = [cells[i - 1].source for i in places]
    checking = (
        f"{tools}['Claims']({prose!r}, {exercises!r}, {blanks!r}, globals()).check({claims!r})"
    )
    notebook.cells.append(nbformat.v4.new_code_cell(checking))
    course.run(notebook, kernel)

    assert "**Aims.**" in prose
    assert len(places) >= 2
    for place in places:
        printed = "".join(output.text for output in cells[place].outputs)
        assert printed == "Not answered yet: replace each ... above.\n"
    assert "image/png" in str([cell.get("outputs") for cell in cells])


def test_students_get_notebooks_without_solutions_and_keep_their_work(tmp_path):
    (tmp_path / "2-loops.ipynb").write_text("mine")
    course.hand_out(tmp_path)
    expected = {"checks.py", *(f"{lesson.stem}.ipynb" for lesson in course.LESSONS)}
    assert {path.name for path in tmp_path.iterdir()} == expected
    assert (tmp_path / "2-loops.ipynb").read_text() == "mine"
    assert "(4-decimation.ipynb)" in str(nbformat.read(tmp_path / "5-solvers.ipynb", 4))
