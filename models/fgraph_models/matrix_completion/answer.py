"""A completed matrix, with how sure each of its entries is."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fgraph import limits, views
from fgraph.arrays import Array, IntArray
from fgraph.clock import Deadline, within
from fgraph.errors import InputError, LimitError
from fgraph.formats import Source
from fgraph.limits import counted
from fgraph.lowrank import Observations, Residuals
from fgraph.lowrank.certainty.verdicts import Certainties
from fgraph.lowrank.lowering import lowered
from fgraph.lowrank.residuals import Noise
from fgraph_models.matrix_completion import inputs, storage

KINDS = Certainties.KINDS
_DOUBTFUL = KINDS.index("doubtful")
_LISTED = 20  # places in a summary
_SHOWN = 24  # rows and columns in a notebook
_LOOKS = {
    "observed": "plain",
    "proved": "strong",
    "inferred": "pale",
    "corrected": "warning",
    "doubtful": "faint",
    "open": "faint",
}


class Completion:
    """A fit X = `left`·`right` of the observations. All else is worked out when first asked for.

    It is made by `fgraph.solve` or by `load`.

    | certainty | meaning |
    |---|---|
    | observed | it was given |
    | proved | every fit of at most the rank asked for, or else of this `rank`, has this value |
    | inferred | the fit has it, and a search finds no room for a second fit |
    | doubtful | neither of these, and no second fit is known |
    | open | a second fit that differs here is known |

    Args:
        observations: The observed entries, in row-major order.
        vectors: The rows of L, and then the columns of R.
        noise: The chance that an observation is wrong, or "auto" to estimate it.
        asked: The rank that the user allowed.
        floor: A proved lower bound on the rank.
        blocks: Lines from which a proof may grow.
        settled: Whether to keep this fit even if one of lower rank turns up.
        time_limit: Seconds for the certainties, from their first use.
    """

    def __init__(
        self,
        observations: Observations,
        vectors: IntArray,
        *,
        noise: Noise = 0.0,
        asked: int | None = None,
        floor: int = 0,
        blocks: Sequence[Sequence[int]] = (),
        settled: bool = False,
        time_limit: float | None = None,
    ) -> None:
        self.field, self.shape = observations.field, observations.shape
        self._data, self._given = observations, Residuals(observations, vectors, noise)
        self._asked, self._floor, self._blocks = asked, floor, blocks
        self._settled, self._time_limit = settled, time_limit

    @property
    def noise(self) -> float:
        """The noise that was given. For "auto", the share of errors outside the corrupt lines."""
        return self._fit.rate if self._given.noise == "auto" else self._given.noise

    @property
    def left(self) -> IntArray:
        """L, of shape m x `rank`."""
        return self._fit.vectors[: self.shape[0]].copy()

    @property
    def right(self) -> IntArray:
        """R, of shape `rank` x n."""
        return self._fit.vectors[self.shape[0] :].T.copy()

    @property
    def rank(self) -> int:
        """The rank of the fit, which may be lower than was asked for."""
        return int(self._fit.vectors.shape[1])

    @property
    def unique(self) -> bool | None:
        """True if every entry is proved, False if a second fit is known, and otherwise None."""
        if self._certainties.has_second_fit:
            return False
        unproved = self.counts["inferred"] + self.counts["doubtful"]
        return None if unproved or self._fit.assumed or not self.counts_are_exact else True

    @property
    def minimal(self) -> bool | None:
        """True if it is proved that no lower rank fits, and otherwise None."""
        return self.rank <= self._floor or self._certainties.is_minimal or None

    @property
    def corrected(self) -> IntArray:
        """The row and column of each observation that the fit takes for noise: shape (k, 2)."""
        wrong = self._fit.wrong & self._fit.sound
        return np.column_stack([self._data.rows[wrong], self._data.cols[wrong]])

    @property
    def corrupt_rows(self) -> IntArray:
        """The rows that no vector explains under noise. None of their entries is printed."""
        return np.flatnonzero(self._fit.corrupt[: self.shape[0]])

    @property
    def corrupt_columns(self) -> IntArray:
        """The columns that no vector explains, as for `corrupt_rows`."""
        return np.flatnonzero(self._fit.corrupt[self.shape[0] :])

    @property
    def counts(self) -> dict[str, int]:
        """The number of entries of each certainty. See `counts_are_exact`."""
        return dict(zip(KINDS, self._certainties.census[0], strict=True))

    @property
    def counts_are_exact(self) -> bool:
        """False if a huge matrix has so many irregular lines that they were counted by a sample."""
        return self._certainties.census[1]

    def to_array(self, fill: bool = False) -> np.ma.MaskedArray[Any, Any]:
        """The whole matrix. Doubtful and open entries are masked, unless `fill` is set."""
        check_dense(self.shape)
        hidden = np.zeros(self.shape, np.bool_) if fill else self._kinds >= _DOUBTFUL
        return np.ma.MaskedArray(self.field.matmul(self.left, self.right), hidden)

    def entries(
        self, rows: ArrayLike, cols: ArrayLike, fill: bool = False
    ) -> np.ma.MaskedArray[Any, Any]:
        """The entries of `to_array` at `rows` and `cols`, which broadcast, without forming it."""
        i, j, shape = self._places(rows, cols)
        hidden = np.zeros(len(i), np.bool_) if fill else self._certainties.kinds(i, j) >= _DOUBTFUL
        values = self._data.product(self._fit.vectors, i, j)
        return np.ma.MaskedArray(values.reshape(shape), hidden.reshape(shape))

    def certainty(self, rows: ArrayLike | None = None, cols: ArrayLike | None = None) -> Array:
        """The certainty of every entry as a string, or of those at `rows` and `cols` only."""
        if rows is None and cols is None:
            check_dense(self.shape)
            limits.check_memory("the certainty of each entry", 33 * self.shape[0] * self.shape[1])
            return np.array(KINDS)[self._kinds]
        if rows is None or cols is None:
            raise InputError("give both rows and cols, or neither")
        i, j, shape = self._places(rows, cols)
        return np.array(KINDS)[self._certainties.kinds(i, j)].reshape(shape)

    def summary(self, numbers: storage.Numbers | None = None) -> str:
        """One line on the rank, the certainties and the corrected entries.

        Rows and columns count from 0, unless their `numbers` are given.
        """
        rows, cols = numbers or (range(self.shape[0]), range(self.shape[1]))
        about = "" if self.counts_are_exact else "about "
        counts = ", ".join(
            f"{about * (kind != 'observed' and count > 0)}{count:,} {kind}"
            for kind, count in self.counts.items()
        )
        remarks = ["proved minimal" if self.minimal else "not proved minimal"]
        if self._asked is not None and self.rank < self._asked:
            remarks.append(f"below the {self._asked} asked for")
        parts = [f"rank {self.rank} ({', '.join(remarks)})", counts]
        if self.unique is not None:
            parts.append("unique" if self.unique else "not unique")
        if not self._certainties.is_credible and not self.unique:
            advice = "" if self._certainties.is_below_asked else " (name the rank if it is known)"
            parts.append(f"no recovery, as rank {self.rank} fits almost any data this thin{advice}")
        if self._certainties.cut_short:
            parts.append("the time limit cut the certainties short")
        if self._given.noise == "auto":
            parts.append(f"noise {self.noise:.3g} (estimated)")
        corrupt = [rows[i] for i in self.corrupt_rows], [cols[j] for j in self.corrupt_columns]
        for noun, lines in zip(("row", "column"), corrupt, strict=True):
            if len(lines):
                parts.append(_listed(counted(len(lines), f"corrupt {noun}"), map(str, lines)))
        if self._fit.assumed:
            places = (f"[{rows[i]},{cols[j]}]" for i, j in self.corrected)
            parts.append(_listed(f"{len(self.corrected):,} corrected", places))
        return "; ".join(parts)

    def save(self, path: str | os.PathLike[str], numbers: storage.Numbers | None = None) -> None:
        """Write the factors and the observations as an .npz file, whole or not at all.

        `--entry` is to know the rows and the columns by these `numbers`, if not from 0.
        """
        blocks = [block for block in self._blocks if len(block) == self.rank]
        storage.save(path, self._fit, self._asked, self._floor, blocks, numbers)

    @classmethod
    def load(cls, source: Source) -> Completion:
        """The answer that `save` wrote. Its certainties are worked out anew from the file."""
        data, vectors, known = storage.load(source)
        return cls(data, vectors, settled=True, **known)

    @cached_property
    def _certainties(self) -> Certainties:
        return Certainties(self._fit, self._asked, self._blocks, self._time_limit)

    @cached_property
    def _fit(self) -> Residuals:
        with within(Deadline(self._time_limit)):
            is_minimal = self._given.vectors.shape[1] <= self._floor
            return lowered(self._given, search=not (self._settled or is_minimal))

    @cached_property
    def _kinds(self) -> Array:
        parts = self._certainties.grid(*map(np.arange, self.shape))
        return np.concatenate(list(parts)).reshape(self.shape)

    def _places(
        self, rows: ArrayLike, cols: ArrayLike
    ) -> tuple[IntArray, IntArray, tuple[int, ...]]:
        i = inputs.indices(rows, self.shape[0], "row")
        j = inputs.indices(cols, self.shape[1], "column")
        try:
            shape = np.broadcast_shapes(i.shape, j.shape)
        except ValueError:
            raise InputError(f"rows {i.shape} and cols {j.shape} do not broadcast") from None
        check_dense(shape)
        return np.broadcast_to(i, shape).ravel(), np.broadcast_to(j, shape).ravel(), shape

    def __repr__(self) -> str:
        size = f"{self.shape[0]:,} x {self.shape[1]:,}"
        return f"<Completion: {size} over {self.field}, rank {self.rank}>"

    def _repr_html_(self) -> str:
        rows, cols = np.indices([min(size, _SHOWN) for size in self.shape])
        values, kinds = self.entries(rows, cols).tolist(), self.certainty(rows, cols).astype(object)
        kinds[*self.corrected[(self.corrected < _SHOWN).all(axis=1)].T] = "corrected"
        texts = [["?" if value is None else str(value) for value in row] for row in values]
        size = f"{self.shape[0]:,} x {self.shape[1]:,} over {self.field}"
        corner = "; its top left corner is shown" * (max(self.shape) > _SHOWN)
        heading = views.html_text("Completion", f"{size}; {self.summary()}{corner}")
        return heading + views.html_grid(map(zip, texts, kinds), _LOOKS)


def _listed(heading: str, items: Iterable[str]) -> str:
    some = list(itertools.islice(items, _LISTED + 1))
    more = " ..." * (len(some) > _LISTED)
    return f"{heading}: {' '.join(some[:_LISTED])}{more}" if some else heading


def check_dense(shape: tuple[int, ...]) -> None:
    """Refuse to form an array of this shape if it is huge."""
    if np.prod(shape, dtype=float) > limits.MAX_DENSE_ENTRIES:
        raise LimitError(
            f"a {' x '.join(f'{size:,}' for size in shape)} matrix is too large to form (the limit "
            f"is {limits.MAX_DENSE_ENTRIES:,} entries); keep its factors (--factors OUT.npz, or "
            "answer.left and answer.right) or look up entries (--entry, or answer.entries)"
        )
