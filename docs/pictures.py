"""Makes the pictures of the lessons and of the trace page, by running the lessons' own code.

It needs playwright, and `chromium` on the PATH.
"""

import contextlib
import doctest
import io
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

DOCS = Path(__file__).resolve().parent
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# The picture, its page, the size of a step, and the step to show.
SHOTS = [
    ("lesson-tree", "tree.html", "message", 3),
    ("lesson-grid", "grid.html", "sweep", 41),
    ("lesson-hamming", "hamming.html", "message", 8),
    ("lesson-decimation", "decimation.html", "batch", 26),
    ("trace", "decimation.html", "message", 792),
]


def run_lessons() -> None:
    for lesson in sorted((DOCS / "lessons").glob("*.md")):
        names: dict[str, object] = {}
        for example in doctest.DocTestParser().get_examples(lesson.read_text(encoding="utf-8")):
            with contextlib.redirect_stdout(io.StringIO()):
                exec(example.source, names)


def photograph(folder: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        for name, file, pace, step in SHOTS:
            page.goto((folder / file).as_uri())
            page.select_option("#pace", pace)
            page.fill("#slider", str(step))
            page.locator("#slider").blur()
            page.screenshot(path=DOCS / "images" / f"{name}.png")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(DOCS / "examples", "examples")
        run_lessons()
        for figure in Path().glob("*.png"):
            shutil.copyfile(figure, DOCS / "images" / f"lesson-{figure.name}")
        photograph(Path(scratch))


if __name__ == "__main__":
    main()
