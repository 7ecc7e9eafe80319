"""Files of received frames: one frame a line, or one frame spread over all the lines."""

from __future__ import annotations

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from fgraph import Field
from fgraph.arrays import FloatArray, IntArray
from fgraph.formats import Document, read_vectors
from fgraph_models.linear_code.code import LinearCode
from fgraph_models.linear_code.frames import StatedLLRs


class Form(StrEnum):
    """What the frames hold. Each value is the argument of `LinearCode.decode` that takes it."""

    LLR = "llr"
    SYMBOLS = "symbols"
    PROBABILITIES = "probabilities"
    SYNDROME = "syndrome"


class Received(NamedTuple):
    form: Form
    frames: FloatArray  # with an erasure at each position that the code does not send


def read_frames(
    code: LinearCode, document: Document, form: Form | None = None, header: bool | None = None
) -> Received:
    """The frames in a file. With no `form` they are symbols if they can be, and else LLRs."""
    field = code.field
    lengths = list(dict.fromkeys([code.length - len(code.punctured), code.length]))
    if form == Form.PROBABILITIES:
        frames = _probabilities(document, field, lengths, header)
    elif form == Form.LLR:
        bits = [length * field.degree for length in lengths]
        frames = read_vectors(document, bits, "LLRs", header=header).values
        frames = frames.reshape(len(frames), -1, field.degree)
    else:
        may_be_soft = form is None and field.order == 2
        lengths = [code.num_checks] if form == Form.SYNDROME else lengths
        what = "values" if may_be_soft else "symbols"
        frames, lines = read_vectors(document, lengths, what, field=field, header=header)
        if _are_symbols(document, frames, lines, field, may_be_soft):
            form = form or Form.SYMBOLS
        form = form or Form.LLR
    if form != Form.SYNDROME and frames.shape[1] < code.length:
        before = code.punctured - np.arange(len(code.punctured))
        frames = np.insert(frames, before, 1 if form == Form.PROBABILITIES else np.nan, axis=1)
    frames = frames.reshape(len(frames), -1).view(StatedLLRs) if form == Form.LLR else frames
    return Received(form, frames)


def _are_symbols(
    document: Document, frames: FloatArray, lines: IntArray, field: Field, may_be_soft: bool
) -> bool:
    """Whether the values are symbols. If not, they must plainly be LLRs."""
    with np.errstate(invalid="ignore"):  # a gap is NaN, even among Python's integers
        strange = (frames < 0) | (frames >= field.order) | (frames % 1 > 0)
    if not strange.any():
        return True
    line = lines[strange.any(axis=1).argmax()]
    if may_be_soft and not ((frames < 0) | (frames > 1)).any():
        raise document.error(
            "all values lie between 0 and 1, so they could be probabilities of 1 or LLRs; "
            "give --input probabilities or --input llr",
            line,
        )
    known = frames[frames == frames]
    if may_be_soft and ((known >= 0) & (known < np.inf) & (known == np.floor(known))).all():
        raise document.error(
            f"expected bits, got {frames[strange][0]:g}; for symbols of a larger field give "
            "--field, and if these are LLRs, give --input llr",
            line,
        )
    # Bits with a slip among them, such as a 2, or -1 for an erasure, must not pass for LLRs.
    if may_be_soft and np.isin(frames, (0, 1)).mean() < 0.5:
        return False
    shown = frames[strange][0] if field.is_wide else f"{frames[strange][0]:g}"
    problem = f"expected symbols from 0 to {field.order - 1} or ?, got {shown}"
    raise document.error(problem + "; if these are LLRs, give --input llr" * may_be_soft, line)


def _probabilities(
    document: Document, field: Field, lengths: list[int], header: bool | None
) -> FloatArray:
    """q weights for each symbol. For a bit, the probability of 1 is enough."""
    full = [length * field.order for length in lengths]
    short = lengths if field.order == 2 else []
    frames, lines = read_vectors(document, full + short, "probabilities", header=header)
    if frames.shape == (2, 2) and 2 in short:  # a line for each symbol, as in a longer code
        frames = frames.reshape(1, 4)
    if frames.shape[1] in full:
        return frames.reshape(len(frames), -1, field.order)
    if (outside := (frames < 0) | (frames > 1)).any():
        problem = f"expected the probability of 1 for each bit, got {frames[outside][0]:g}"
        raise document.error(problem, lines[outside.any(axis=1).argmax()])
    ones = np.where(np.isnan(frames), 0.5, frames)
    return np.stack([1 - ones, ones], axis=2)
