"""What the files in `claims` call, in the kernel that has just run their lesson."""

import contextlib
import io
import re

# Code, links, sources, the numbers of lessons and of list items, and the names of fields.
_NOT_PROSE = r"`[^`]*`|\]\([^)]*\)|Source: .*|[Ll]esson \d+|GF\(\d+\)"
_LIST_NUMBER = re.compile(r"^\d+\. ", re.MULTILINE)


class Claims:
    """`exercises` has the code of each exercise's solution, and that of its check."""

    def __init__(self, prose, exercises, blanks, namespace):
        self.blanks = blanks  # the cells that the student fills in
        self.prose = self.unchecked = " ".join(_LIST_NUMBER.sub("", prose).split())
        self.exercises, self.namespace, self.mistaken = exercises, namespace, set()

    def says(self, quote, holds=True):
        """The lesson has these words, and they are true."""
        assert quote in self.prose, f"the lesson does not say: {quote}"
        assert holds, f"this is false: {quote}"
        start = self.prose.index(quote)
        masked = re.sub(r"\d", "#", quote)
        self.unchecked = self.unchecked[:start] + masked + self.unchecked[start + len(quote) :]

    def given(self, *quotes):
        """Numbers that set an exercise, and claim nothing."""
        for quote in quotes:
            self.says(quote)

    def verdict(self, exercise, change=""):
        """What the check prints for the solution, after this change to it."""
        solution, check = self.exercises[exercise]
        exec(f"{solution}\n{change}", self.namespace)
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(check, self.namespace)
        exec(solution, self.namespace)
        return printed.getvalue()

    def mistake(self, exercise, change, *told):
        """The check finds this mistake, and tells the student these things."""
        verdict = self.verdict(exercise, change)
        assert verdict.startswith("✗"), (change, verdict)
        assert all(words in verdict for words in told), (change, verdict)
        self.mistaken.add(exercise)

    def accepted(self, exercise, change):
        """Another right answer, or one that is rounded as the exercise allows."""
        assert (verdict := self.verdict(exercise, change)) == "✓ Right.\n", (change, verdict)

    def check_types(self, exercise):
        """Whatever stands for a plain answer, the student gets a sentence of the check's own."""
        if blank := re.match(r"(\w+) = ", self.blanks[exercise]):
            for odd in ("None", "'0.180'", "0,180", "{}", "[]", "True", "float('nan')", "[[1]]"):
                verdict = self.verdict(exercise, f"{blank[1]} = {odd}")
                assert verdict.startswith("✗"), (blank[1], odd, verdict)
                assert "Error" not in verdict, (blank[1], odd, verdict)

    def check(self, code):
        for exercise in range(len(self.exercises)):
            self.accepted(exercise, "")
            self.check_types(exercise)
        tools = {name: getattr(self, name) for name in ("says", "given", "mistake", "accepted")}
        exec(f"import numpy as np\n{code}", self.namespace | tools)
        assert len(self.mistaken) == len(self.exercises), "each check must be seen to fail"
        numbers = re.findall(r"\d+(?:\.\d+)?", re.sub(_NOT_PROSE, "", self.unchecked))
        assert set(numbers) <= {"0", "1"}, f"no claim covers {set(numbers) - {'0', '1'}}"
