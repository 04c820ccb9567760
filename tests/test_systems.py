"""What differs on Windows and in programs with no console, played by stand-ins."""

import errno
import io
import os
import re
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import dsss
from dsss import files
from dsss.cli import main, streams

SOURCE = Path(__file__).parent.parent / "dsss"
FIT = ["fit", "ozone", "y ~ x6 + x7", "--deltas", "0.5", "--seed", "1"]


def closed_stream():
    with io.StringIO() as stream:
        return stream


@pytest.mark.parametrize("progress", [True, "auto"])
@pytest.mark.parametrize(
    "stream",
    [None, closed_stream(), SimpleNamespace(write=len, flush=list)],
    ids=["none", "closed", "bare"],
)
def test_a_fit_needs_no_standard_error(ozone, monkeypatch, stream, progress):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        patch.setattr(sys, "stdout", None)
        results = dsss.fit("y ~ x6 + x7", ozone, deltas=0, seed=1, progress=progress)
    assert results[0].inclusion["x7"] > 0.99


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "cp932", "ascii"])
def test_old_code_pages_take_the_bar_the_summary_and_the_help(ozone, monkeypatch, encoding):
    console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", console)
        patch.setattr(sys, "stderr", console)
        results = dsss.fit("y ~ x6 + x7", ozone, deltas=0.5, seed=1, progress=True)
        print(results, results[0.5], results.summary())
        statuses = [main(words) for words in (FIT, ["--help"], ["fit", "--help"], ["datasets"])]
    shown = console.buffer.getvalue().decode(encoding)
    assert statuses == [0] * 4
    assert "Sampling" in shown and shown.count("Selected delta") >= 2 and "--output" in shown
    assert "\\u" not in shown


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Return a file that exists, on a system that takes itself for Windows."""
    monkeypatch.setattr(files, "ON_WINDOWS", True)
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    (tmp_path / "report.csv").write_bytes(b"old")
    return tmp_path / "report.csv"


def deny(monkeypatch, method, path, times):
    usual, denials = getattr(Path, method), iter(range(times))

    def call(*arguments, **keywords):
        if path.name in [getattr(each, "name", None) for each in arguments]:
            for _ in denials:
                raise PermissionError(errno.EACCES, "Access is denied")
        return usual(*arguments, **keywords)

    monkeypatch.setattr(Path, method, call)


def test_a_file_held_for_a_moment_is_replaced(report, monkeypatch):
    deny(monkeypatch, "replace", report, times=3)
    with files.atomic_write(report) as file:
        file.write(b"new")
    assert report.read_bytes() == b"new"


def test_a_file_held_for_good_is_left_as_it_was(report, monkeypatch):
    deny(monkeypatch, "replace", report, times=100)
    with pytest.raises(dsss.DSSSError, match="another program"), files.atomic_write(report) as file:
        file.write(b"new")
    assert list(report.parent.iterdir()) == [report] and report.read_bytes() == b"old"


def test_a_file_open_in_excel_is_refused_before_the_fit(report, monkeypatch, capsys):
    deny(monkeypatch, "open", report, times=1)
    assert main(["fit", "ozone", "y ~ absent", "--output", str(report)]) == 1
    assert "open in another program" in capsys.readouterr().err


def test_files_with_no_numbers_are_told_apart_by_name(report, monkeypatch):
    usual, data = Path.stat, report.with_name("data.csv")
    data.write_bytes(b"y\n")

    def unnumbered(path, **keywords):
        mode, _, *rest = usual(path, **keywords)
        return os.stat_result((mode, 0, *rest))

    monkeypatch.setattr(Path, "stat", unnumbered)
    streams.check_targets({"--output": str(report)}, [str(data)])
    with pytest.raises(dsss.DSSSError, match="which is an input"):
        streams.check_targets({"--output": str(data)}, [str(data)])


def test_a_closed_pipe_on_windows_ends_the_command_quietly(tmp_path, monkeypatch, capsys):
    def write(content):
        raise OSError(errno.EINVAL, "Invalid argument")

    with open(tmp_path / "pipe", "wb") as file, monkeypatch.context() as patch:
        buffer = SimpleNamespace(write=write)
        pipe = SimpleNamespace(buffer=buffer, encoding="utf-8", isatty=bool, fileno=file.fileno)
        patch.setattr(streams, "ON_WINDOWS", True)
        patch.setattr(sys, "stdout", pipe)
        assert main(["datasets"]) == 141
    assert capsys.readouterr().err == ""


def test_the_kernels_use_nothing_that_visual_studio_lacks():
    """Its long has 32 bits, and only quad.h may ask for the extensions of GCC and Clang."""
    lacking = r"__attribute__|__builtin_\w+|__int128|__restrict__|\btypeof\b|\b(?:long|complex)\b"
    remarks = r'(?s)""".*?"""|"[^"\n]*"|/\*.*?\*/|(?:#|//) [^\n]*'
    files = [f for f in SOURCE.rglob("*") if f.suffix in (".pyx", ".pxd", ".pxi", ".h", ".c")]
    code = {file.name: re.sub(remarks, "", file.read_text("utf-8")) for file in files}
    assert [name for name in code if re.search(lacking, code[name])] == ["quad.h"]
