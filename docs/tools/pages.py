"""MkDocs hooks, which make the reference, show the lessons and put source files on the site."""

import hashlib
import json
import os
import posixpath
import re
from contextlib import ExitStack
from html import escape
from pathlib import Path

import jupytext
import material
import nbformat
from mkdocs.structure.files import File, InclusionLevel

import course
import public
from fgraph.options import options_of

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
OUTPUTS = ROOT / "build/lesson-outputs"
FOR_USERS = ("fgraph", "fgraph_models", "fgraph_models.matrix_completion", "fgraph.fields")
WITHOUT_OUTPUTS = """!!! note
    This page has the lesson's text and code. `make lessons` opens it as a notebook, and
    `make docs RUN_LESSONS=1` puts its output and pictures here."""
# Their headings name many things that a guide explains, so a search should list the guide first.
LISTED_LATE = ("reference/", "benchmarks.md", "architecture.md")
# What users call the subject of a page, where the manual has another word for it.
OTHER_WORDS = {
    "equations.md": ["GF(256)", "AES", "optimize", "optimise", "inequality"],
    "questions.md": ["unsat", "unsatisfiable", "enumerate"],
    "tutorials/circuit.md": ["underconstrained"],
    "solvers.md": ["reproducible", "deterministic"],
    "teaching.md": ["visualize", "visualise", "animate"],
    "extending.md": ["custom", "plugin"],
    "glossary.md": ["kappa"],
}
UNSEARCHED = "---\nsearch: {exclude: true}\n---\n"
LINK = re.compile(r"\]\((?!https?:)([^)#]+)\)")


def on_config(config):
    sections = {title: pages for entry in config.nav for title, pages in entry.items()}
    sections["Teach"] += [f"lessons/{lesson.name}" for lesson in course.LESSONS]
    others = [name for name in public.modules() if name not in FOR_USERS]
    sections["Reference"] += [
        *({name: f"reference/{name}.md"} for name in FOR_USERS),
        "reference/solvers.md",
        "reference/commands.md",
        {"For plugins": [{name: f"reference/{name}.md"} for name in others]},
    ]


def on_files(files, config):
    def add(path, text, inclusion=InclusionLevel.INCLUDED):
        if old := files.get_file_from_path(path):
            files.remove(old)
        files.append(File.generated(config, path, content=text, inclusion=inclusion))

    for name, members in public.modules().items():
        add(f"reference/{name}.md", module_page(name, members))
    add("reference/solvers.md", solvers_page())
    add("reference/commands.md", commands_page())
    add("gallery.md", gallery_page())
    add("assets/iframe-worker.js", search_worker())
    for lesson, notebook in notebooks():
        add(f"lessons/{lesson.name}", lesson_page(notebook))
    for page in list(files.documentation_pages()):
        for link in LINK.findall(page.content_string):
            if source := linked_source(page.src_uri, link):
                add(
                    f"source/{source}.md",
                    UNSEARCHED + source_page(source),
                    InclusionLevel.NOT_IN_NAV,
                )
    return files


def search_worker():
    """A page opened as a file may start no worker from a file, so the search's comes as text."""
    (script,) = Path(material.__file__).parent.glob("templates/**/workers/search.*.min.js")
    source = json.dumps(
        "".join(path.read_text("utf-8") for path in (DOCS / "tools/search.js", script))
    )
    start = f"super(URL.createObjectURL(new Blob([{source}])))"
    return f"window.Worker = class extends Worker {{ constructor() {{ {start}; }} }};"


def on_page_markdown(markdown, page, **_):
    def to_source_page(match):
        if source := linked_source(page.file.src_uri, match[1]):
            return f"]({'../' * page.file.src_uri.count('/')}source/{source}.md)"
        return match[0]

    if page.file.src_uri.startswith(LISTED_LATE):
        page.meta["search"] = {"boost": 0.1}
    page.meta["tags"] = OTHER_WORDS.get(page.file.src_uri, [])
    # A table in a repository's viewer needs `\|` inside code, where MkDocs would show the `\`.
    markdown = re.sub(r"(?m)^\|.*", lambda row: re.sub(r"`[^`]*`", _bare_bars, row[0]), markdown)
    return LINK.sub(to_source_page, markdown)


def _bare_bars(code):
    return code[0].replace("\\|", "|")


def linked_source(page, link):
    """The Python file or the folder that a link on a page names, from the project's folder."""
    path = posixpath.normpath(posixpath.join("docs", posixpath.dirname(page), link))
    is_source = (ROOT / path).is_dir() or path.endswith((".py", ".sh"))
    return path if is_source and (ROOT / path).exists() else None


def source_page(source):
    if (path := ROOT / source).is_file():
        return f"# {source}\n\n{listing(path)}"
    inside = sorted(file for file in path.rglob("*") if file.suffix in (".md", ".py", ".toml"))
    return f"# {source}\n\n" + "".join(
        f"## `{f.relative_to(path)}`\n\n{listing(f)}" for f in inside
    )


def listing(path):
    return f"````{path.suffix[1:]}\n{path.read_text(encoding='utf-8')}````\n\n"


def gallery_page():
    text = (DOCS / "gallery.md").read_text(encoding="utf-8")
    for name in re.findall(r"\(gallery/(\w+)\.py\)", text):
        text = text.replace(f"(gallery/{name}.py)", f"(#{name}py)")
        text += f"\n## {name}.py\n\n{listing(DOCS / 'gallery' / f'{name}.py')}"
    return text


def entry(member, heading, **options):
    """Asks mkdocstrings for one object. Its defining module is named, since packages are lazy."""
    options = {"heading": heading, "toc_label": heading.split(".")[-1], **options}
    lines = "".join(f"      {key}: {value}\n" for key, value in options.items())
    return f"::: {member.__module__}.{member.__name__}\n    options:\n{lines}\n"


def module_page(name, members):
    ordered = sorted(members, key=lambda key: (key[0].isupper(), key))
    # A model's methods may stand in a private base class.
    options = {"inherited_members": "true"} if name == "fgraph_models" else {}
    entries = (entry(members[key], f"{name}.{key}", **options) for key in ordered)
    return f"# {name}\n\n" + "".join(entries)


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines) + "\n"


def solvers_page():
    text = "# Solvers and schedules\n\nAn option is a keyword of `fgraph.solve`, or "
    text += "`--set OPTION=VALUE` on the command line. A default of `None` depends on the problem. "
    text += "[Choosing a solver](../solvers.md) says which to use.\n\n"
    for kind in ("solver", "schedule"):
        text += f"## {kind.capitalize()}s\n\n"
        for name, member in public.built_in(kind).items():
            bare = {"members": "false", "show_bases": "false", "merge_init_into_class": "false"}
            text += entry(member, name, heading_level=3, **bare)
            options = options_of(member).items()
            if rows := [(f"`{key}`", f"`{value!r}`", about) for key, (value, about) in options]:
                text += table(("Option", "Default", "Meaning"), rows)
    return text


def commands_page():
    text = "# Commands and flags\n\n[The command line](../cli.md) says what all commands share.\n\n"
    for name, command in public.commands().items():
        text += f"## fgraph {name}\n\n{command.help}\n\n"
        text += table(("Argument or flag", "Default", "Meaning"), map(flag_row, command.params))
    return text


def flag_row(parameter):
    flags = [flag for flag in parameter.opts + parameter.secondary_opts if flag.startswith("-")]
    written = f"{', '.join(flags)} {parameter.metavar or ''}".strip()
    has_default = parameter.default is not None and parameter.default is not False
    return f"`{written}`", f"`{parameter.default}`" * has_default, parameter.help or ""


def notebooks():
    """Each lesson, with the outputs of its last run if its text has not changed since."""
    with ExitStack() as stack:
        kernel = None
        for lesson in course.LESSONS:
            kept = OUTPUTS / f"{hashlib.sha256(lesson.read_bytes()).hexdigest()[:16]}.ipynb"
            if os.environ.get("RUN_LESSONS"):
                kernel = kernel or stack.enter_context(course.kernel())
                OUTPUTS.mkdir(parents=True, exist_ok=True)
                nbformat.write(course.run(jupytext.read(lesson), kernel), kept)
            yield lesson, nbformat.read(kept, 4) if kept.exists() else jupytext.read(lesson)


def lesson_page(notebook):
    parts = []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            parts.append(cell.source)
            continue
        title = ' title="Your answer"' * ("exercise" in cell.metadata.get("tags", ()))
        parts.append(f"```python{title}\n{cell.source}\n```")
        parts += [f'<div class="output">{output_html(output)}</div>' for output in cell.outputs]
    if not any(cell.get("outputs") for cell in notebook.cells):
        parts.insert(1, WITHOUT_OUTPUTS)
    return "\n\n".join(parts)


def output_html(output):
    data = output.get("data", {})
    if "application/vnd.jupyter.widget-view+json" in data:
        return "<em>The notebook shows a live widget here. Open it with make lessons.</em>"
    if "text/html" in data:
        return data["text/html"]
    if "image/png" in data:
        return f'<img alt="A plot" src="data:image/png;base64,{data["image/png"].strip()}">'
    return f"<pre><code>{escape(output.get('text') or data.get('text/plain', ''))}</code></pre>"
