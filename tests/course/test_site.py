"""The built site, opened as a file in a real browser."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FOUND = "(links) => links.map((link) => link.pathname.split('/site/').at(-1))"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    pytest.importorskip("material", reason="the extra docs is not installed")
    folder = tmp_path_factory.mktemp("built") / "site"
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "-qd", folder], cwd=ROOT, check=True)
    return folder


@pytest.mark.parametrize(
    ("start", "question", "wanted"),
    [
        ("index.html", "bound a rank", "equations.html"),
        ("lessons/1-tree.html", "How do I decode erasures?", "codes.html"),
        ("index.html", "--time-limit", "limits.html"),
        ("index.html", "error rate curve", "experiments.html"),
        ("index.html", "unsat core", "questions.html"),
    ],
)
def test_a_search_in_plain_words_finds_its_page(browser, site, start, question, wanted):
    page, requests = browser.new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((site / start).as_uri())
    page.click(".md-search__input")
    page.keyboard.insert_text(question)
    page.keyboard.press("End")  # the theme reads the box when a key goes up
    links = page.locator(".md-search-result__item > a:first-child")
    links.nth(2).wait_for()
    assert wanted in links.evaluate_all(FOUND)[:3]
    assert all(url.startswith(("file:", "blob:", "data:")) for url in requests)
    page.close()
