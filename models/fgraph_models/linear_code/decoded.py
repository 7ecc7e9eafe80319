"""The outcome of decoding, and the judgement of which words can be trusted."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from fgraph import LimitError, RefusalError, Status, views
from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.compiled import kernel
from fgraph.fields import null_space
from fgraph_models.linear_code.checks import Checks

_SHOWN = 48  # symbols of a word in a notebook
TIE = 1e-9  # marginals this close to uniform say nothing of a symbol


@attrs.frozen(eq=False, repr=False, kw_only=True, slots=False)
class Decoded:
    """What decoding gave: a row or value for each frame, or just that if one frame was given bare.

    Args:
        words: The decoded symbols.
        valid: Whether the word passes every check, agrees with every certain input, and has no
            unresolved erasure. A valid word can still differ from the one that was sent.
        unresolved: The erased symbols that are only a guess in `words`.
        iterations: The sweeps that were made.
        status: `solved` exactly for the valid frames.
        solver: The solver that did the work, such as "bp", or "bp+osd" if a second one helped.
        seconds: The time for all frames.
        find_posteriors: Computes `posteriors` when they are first read.
    """

    words: IntArray
    valid: Any  # one for each frame, or one alone, like `iterations` and `status`
    unresolved: BoolArray
    iterations: Any
    status: Any
    solver: str
    seconds: float
    _find_posteriors: Callable[[], FloatArray] | None = None

    @cached_property
    def posteriors(self) -> FloatArray:
        """The probability of each value of each symbol, with the shape (frames, n, q).

        They take no memory until they are first read, which decodes the frames again, for the task
        "mar" and with no early stop. They are NaN for a frame that is infeasible or timed out.
        It raises `InputError` if a large array of input has been changed in between.
        """
        if self._find_posteriors is None:
            raise RefusalError(f"{self.solver} gave a word and no marginals; ask for the task mar")
        return self._find_posteriors()

    def __repr__(self) -> str:
        return f"<Decoded: {np.sum(self.valid):,} of {np.size(self.valid):,} valid>"

    def _repr_html_(self) -> str:
        words, guessed = np.atleast_2d(self.words, self.unresolved)
        status, iterations = np.atleast_1d(self.status, self.iterations)

        def cells(frame: int) -> list[str]:
            symbols = np.where(guessed[frame, :_SHOWN], "?", words[frame, :_SHOWN].astype(str))
            word = " ".join(symbols) + " …" * (words.shape[1] > _SHOWN)
            return [str(frame), word, str(status[frame]), str(iterations[frame])]

        summary = f"{np.sum(self.valid):,} of {len(words):,} valid, by {self.solver}"
        rows = map(cells, range(len(words)))
        table = views.html_table(["frame", "word", "status", "iterations"], rows, len(words))
        return views.html_text("Decoded", summary) + table


def failure_status(reported: Status) -> Status:
    """A solver that converged on something other than a codeword has not decoded the frame."""
    return Status.NOT_FOUND if reported == Status.SOLVED else reported


def unresolved_erasures(
    checks: Checks, erased: BoolArray, words: IntArray, marginals: FloatArray | None
) -> BoolArray:
    """The erased symbols that a solver only guessed. A guess can pass every check by luck.

    Each array has a row for each frame. `marginals` has NaN where the solver gave none.
    """
    if not len(rows := np.flatnonzero(erased.any(axis=1))):
        return erased
    # A symbol follows from a check that holds and has no other unknown.
    stuck, holds = erased[rows], checks.times(words[rows]) == 0
    _keep_stopping_sets(checks.starts, checks.columns, holds, stuck)
    is_codeword = holds.all(axis=1)
    if marginals is None:
        guessed = stuck & ~is_codeword[:, None]
    else:
        guessed = np.where(is_codeword[:, None], stuck, erased[rows])
        chances = marginals[rows].reshape(*stuck.shape, -1)[guessed]
        guessed[guessed] = ~(chances.max(axis=1) > 1 / checks.field.order + TIE)
    for row in np.flatnonzero(is_codeword & stuck.any(axis=1) & ~guessed.any(axis=1)):
        guessed[row], columns = stuck[row], np.flatnonzero(stuck[row])
        with contextlib.suppress(LimitError):  # unproved, they stay guesses
            guessed[row, columns] = null_space(checks.field, checks.dense(columns)).any(axis=0)
    unresolved = np.zeros_like(erased)
    unresolved[rows] = guessed
    return unresolved


@kernel(allocates=False)
def _keep_stopping_sets(
    starts: IntArray, columns: IntArray, holds: BoolArray, erased: BoolArray
) -> None:
    """Shrink each row of `erased` to its largest subset that no check that holds meets once."""
    for frame in range(len(erased)):
        marks, changed, first, stop, step = erased[frame], True, 0, len(starts) - 1, 1
        while changed:
            changed = False
            for check in range(first, stop, step):
                count = last = 0
                for slot in range(starts[check], starts[check + 1]):
                    if marks[columns[slot]]:
                        count, last = count + 1, columns[slot]
                if count == 1 and holds[frame, check]:
                    marks[last], changed = False, True
            first, stop, step = stop - step, first - step, -step  # chains run either way
