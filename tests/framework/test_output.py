import os
import resource
import signal
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import pytest
import typer

import fgraph
from fgraph.cli import main
from fgraph.errors import FgraphError
from fgraph.output import atomic_write, check_writable


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as stream:
        stream.write("new")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_the_process_and_leaves_no_draft(tmp_path, number):
    script = (
        "import signal, fgraph.output as output\n"
        f"signal.signal({number}, signal.SIG_DFL)\n"
        "with output.atomic_write('a'), output.atomic_write('b'):\n"
        f"    signal.raise_signal({number})"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 128 + number
    assert not list(tmp_path.iterdir())


def test_a_narrow_encoding_gets_escapes(tmp_path):
    (path := tmp_path / "data.csv").write_text("α,β\n0,0\n", encoding="utf-8")
    command = [sys.executable, "-m", "fgraph", "complete", path, "--field=2", "--rank=0"]
    ended = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert (ended.returncode, ended.stdout) == (0, b"\\u03b1,\\u03b2\n0,0\n")


def test_permissions_and_links_are_kept(tmp_path):
    plain, path, link = (tmp_path / name for name in ("plain", "out", "link"))
    plain.touch()
    with atomic_write(path, "wb") as stream:
        stream.write(b"old")
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o640)
    link.symlink_to(path)
    with atomic_write(link) as stream:
        stream.write("new")
    assert link.is_symlink()
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o640)


def test_pipes_and_standard_output(tmp_path, capfd):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    for path in (pipe, "/dev/stdout"):
        with atomic_write(path) as stream:
            stream.write("text")
    assert (os.read(reader, 9), capfd.readouterr().out) == (b"text", "text")
    os.close(reader)


def test_paths_that_cannot_be_written(tmp_path, monkeypatch):
    with pytest.raises(FgraphError, match="no folder"):
        check_writable(tmp_path / "absent" / "out")
    with pytest.raises(FgraphError, match="got a folder"):
        check_writable(tmp_path)
    monkeypatch.setattr(os, "access", lambda *_: False)  # permissions do not bind root
    with pytest.raises(FgraphError, match="read-only"):
        check_writable(tmp_path / "out")


def test_windows_refuses_early_a_file_that_a_spreadsheet_holds(tmp_path, monkeypatch):
    def held(*_):
        raise PermissionError

    (tmp_path / "old.csv").write_text("kept")
    monkeypatch.setattr(sys, "platform", "win32")
    for name in ("old.csv", "new.csv"):
        check_writable(tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
    with monkeypatch.context() as patch:
        patch.setattr(type(tmp_path), "open", held)
        with pytest.raises(FgraphError, match="another program has it open"):
            check_writable(tmp_path / "old.csv")


INPUTS = {
    "m.csv": "1,0,1\n1,?,1\n0,0,?\n",
    "g.uai": "MARKOV 1 2 1 1 0 2 1 3\n",
    "seen.evid": "1 0 1\n",
    "code.txt": "1 1 0\n0 1 1\n",
    "frames.txt": "-2.5 0.5 -1.5\n",
}


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    def run(words):
        with pytest.raises(SystemExit) as end:
            main(words.split())
        return end.value.code, capsys.readouterr().err

    monkeypatch.chdir(tmp_path)
    for name, text in INPUTS.items():
        Path(name).write_text(text)
    Path("soft.csv").symlink_to("m.csv")
    Path("hard.csv").hardlink_to("m.csv")
    Path("here").symlink_to(".")
    return run


@pytest.mark.parametrize(
    "words",
    [
        "complete m.csv --field 2 -o ./m.csv",
        "complete m.csv --field 2 -o soft.csv",
        "complete hard.csv --field 2 --output=m.csv",
        "complete m.csv --field 2 --rank 1 --trace m.csv",
        "complete m.csv --field 2 --rank 1 --trace new.csv -o new.csv",
        "trace m.csv --field 2 --rank 1 -o m.csv",
        "infer g.uai -e seen.evid -o seen.evid",
        "decode code.txt frames.txt -o frames.txt",
        "generate --n 4 --rank 1 --p 0.5 -o new.csv --truth here/new.csv",
        "sweep linear_code --alist=frames.txt,code.txt --erasure 0.1 -o code.txt",
        "sweep completion --n 4 --rank 1 --p 0.5,1 -o new.png --plot new.png",
    ],
)
def test_an_output_replaces_no_input_and_no_other_output(command, words):
    code, message = command(words)
    assert code == 2 and "are one file" in message
    assert {name: Path(name).read_text() for name in INPUTS} == INPUTS
    assert not list(Path().glob("new*"))


def test_a_word_that_is_no_file_may_be_the_name_of_an_output(command):
    for _ in range(2):
        assert command("infer g.uai --solver exact -o exact")[0] == 0


def test_a_plugin_that_opens_its_own_output_is_guarded_too(command, monkeypatch):
    def shout(file: Path, output: Annotated[Path, typer.Option("-o")]):
        output.write_text(file.read_text().upper())

    monkeypatch.setattr(fgraph.plugins, "names", lambda kind: ["shout"])
    monkeypatch.setattr(fgraph.plugins, "load", lambda kind, name: shout)
    assert command("shout g.uai -o here/g.uai")[0] == 2
    assert command("shout g.uai -o loud.uai")[0] == 0


def test_an_output_does_not_replace_standard_input(command):
    words = [sys.executable, "-m", "fgraph", "infer", "-", "-o", "g.uai"]
    with Path("g.uai").open() as given:
        assert subprocess.run(words, stdin=given, capture_output=True).returncode == 2
    assert Path("g.uai").read_text() == INPUTS["g.uai"]


def on_a_full_disk(words, **settings):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    command = [sys.executable, "-u", "-m", "fgraph", *words.split()]
    settings["env"] = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}  # Python would keep half a file
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, preexec_fn=limit, **settings)


def test_an_answer_that_is_cut_off_is_an_error_even_without_a_buffer(command):
    Path("wide.uai").write_text(f"MARKOV 1 99 1 1 0 99 {'1 ' * 99}")
    with Path("answer").open("w") as answer:
        assert (
            on_a_full_disk("infer wide.uai --task mar --solver exact", stdout=answer).returncode
            == 2
        )


def test_a_sweep_names_the_file_that_it_cannot_write(command):
    ended = on_a_full_disk("sweep completion --n 4 --rank 1 --p 1 --solver sp --workers 1 -o r.csv")
    assert (ended.returncode, ended.stderr) == (2, "error: cannot write r.csv: File too large\n")
