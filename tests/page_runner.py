"""Runs one page of the manual, in the current folder: `python page_runner.py PAGE.md`.

A `python` block is executed, and a `pycon` block is a doctest; both share one namespace. In a
`console` block each `$` line is run, and the lines shown after it must be in its output, with
`...` for anything and with times left out of the comparison.
"""

import doctest
import re
import subprocess
import sys
from pathlib import Path

BLOCK = re.compile(r"^```(python|pycon|console)\n(.*?)^```", re.DOTALL | re.MULTILINE)
TIME = re.compile(r"\d+\.\d+(e-\d+)?( ?s\b|(?=, \"))")
NOT_SOLVED = re.compile(r"not[ _]found|not[ _]converged|infeasible|timeout")


def run_python(code, namespace, page, line):
    # Numba and inspect read a function's source from its file.
    script = Path(f"block_{line}.py")
    script.write_text(code, encoding="utf-8")
    exec(compile(code, str(script.resolve()), "exec"), namespace)


def run_doctest(code, namespace, page, line):
    test = doctest.DocTestParser().get_doctest(code, {}, page.name, str(page), line)
    test.globs = namespace
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    if runner.run(test, clear_globs=False).failed:
        sys.exit(1)


def run_console(code, namespace, page, line):
    for entry in re.split(r"^\$ ", code.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, *shown = entry.rstrip("\n").split("\n")
        done = subprocess.run(command, shell=True, capture_output=True, text=True, check=False)
        output = done.stdout + done.stderr
        allowed = {2} if "error:" in entry else {0, 1} if NOT_SOLVED.search(entry) else {0}
        missing = [text for text in shown if not re.search(pattern(text), plain(output))]
        if done.returncode not in allowed or missing:
            sys.exit(f"{page}:{line}: `{command}` exits {done.returncode}\n{missing=}\n{output}")


def plain(text):
    return re.sub(r"[ \t]+", " ", TIME.sub("TIME", text))


def pattern(shown):
    return ".*".join(re.escape(part.strip()) for part in plain(shown).split("..."))


def main(page):
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    runners = {"python": run_python, "pycon": run_doctest, "console": run_console}
    for block in BLOCK.finditer(text):
        runners[block[1]](block[2], namespace, page, text.count("\n", 0, block.start()) + 1)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
