"""Codes over fields too large to list, and codes too long to write out."""

import numpy as np
import pytest

import fgraph
from fgraph.cli import main
from fgraph_models import Decoding, LinearCode

FIELDS = [2**31 - 1, "bn254", "2^17", "3^40"]


@pytest.mark.parametrize("solver", [None, "algebraic", "osd"])
@pytest.mark.parametrize("field", FIELDS)
def test_erasures_are_filled_where_the_checks_determine_them(field, solver):
    code, rng = LinearCode.regular(24, field=field), np.random.default_rng(0)
    sent = code.encode(code.field.random(rng, (2, code.dimension)))
    assert not code.syndrome(sent).any()
    lost = np.arange(24) < [[6], [14]]
    decoded = code.decode(symbols=np.where(lost, None, sent).tolist(), solver=solver)
    assert decoded.valid.tolist() == [True, False]
    assert (decoded.words == sent)[~decoded.unresolved].all()
    assert (code.decode(symbols=np.ma.array(sent, mask=lost)).words[0] == sent[0]).all()


@pytest.mark.parametrize("field", FIELDS)
def test_an_error_beside_an_erasure(field):
    code = LinearCode([[1, 1, 1, 1, 1], [0, 1, 2, 3, 4], [5, 0, 7, 1, 9]], field)
    sent = code.encode([code.field.order - 1, 8])
    frame = [None, 3, *sent[2:]]
    assert (code.decode(symbols=frame).words == sent).all()
    assert (fgraph.solve(Decoding(code, symbols=frame)).answer.words == sent).all()
    assert code.decode(symbols=frame, crossover=0).status == "infeasible"


def test_what_lists_every_value_is_refused():
    code = LinearCode([[1, 1]], "bn254")
    for attempt in (
        lambda: code.decode(symbols=[None, 1]).posteriors,
        lambda: code.decode(symbols=[None, 1], solver="bp"),
        lambda: code.decode(probabilities=[[1, 0], [0, 1]]),
    ):
        with pytest.raises(fgraph.RefusalError):
            attempt()
    with pytest.raises(fgraph.InputError, match="float"):
        code.decode(symbols=[None, 1e30])


def test_planted_frames_over_a_wide_field():
    planted = Decoding.plant(np.random.default_rng(0), n=24, field="goldilocks", erasure=0.2)
    assert planted.score(fgraph.solve(planted.problem))["success"]


@pytest.mark.parametrize("form", ["matrix", "alist"])
def test_the_command_keeps_every_digit(form, tmp_path, capsys):
    order, big = fgraph.Field("bn254").order, 2**200 + 1
    alist = f"2 1 {order}\n1 2\n1 1\n2\n1 1\n1 {big}\n1 1 2 {big}\n"
    (tmp_path / "code").write_text(f"1 {big}\n" if form == "matrix" else alist)
    (tmp_path / "frames").write_text(f"? {big}\n")
    files = [str(tmp_path / "code"), str(tmp_path / "frames")]
    with pytest.raises(SystemExit) as stop:
        main(["decode", *files, "--field", "bn254", "--format", form])
    assert (stop.value.code, capsys.readouterr().out) == (0, f"{-big * big % order} {big}\n")


@pytest.mark.parametrize("order", [2, 8, 2**16])
def test_a_packed_encoder_agrees_with_a_plain_one(order, monkeypatch):
    plain, packed = (LinearCode.regular(1200, 4, 8, field=order) for _ in range(2))
    messages = plain.field.random(np.random.default_rng(0), (3, plain.dimension))
    monkeypatch.setattr("fgraph_models.linear_code.checks._MOST_UNPACKED", 0)
    assert (packed.encode(messages) == plain.encode(messages)).all()
    assert (packed.encode(messages[0]) == plain.encode(messages[0])).all()
