"""What differs on Windows and in programs with no console, played by stand-ins."""

import errno
import io
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from support.paths import ROOT

import dsss
from dsss._util import files
from dsss.cli import main, streams

SOURCE = ROOT / "dsss"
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
    assert "Sampling" in shown and shown.count("Selected for") >= 2 and "--output" in shown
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


# Visual Studio has none of the extensions of GCC and Clang, and its long has 32 bits.
UNPORTABLE = re.compile(r"__attribute__|__builtin_\w+|__int128|__restrict__|\b(?:typeof|long)\b")


def test_the_cython_code_is_portable():
    files = list(SOURCE.rglob("*.p[xy][dix]"))
    assert any(file.suffix == ".pyx" for file in files)
    for file in files:
        code = re.sub(r'(?s)""".*?"""|"[^"\n]*"|#[^\n]*', "", file.read_text("utf-8"))
        assert not UNPORTABLE.findall(code), file.name


@pytest.mark.skipif(shutil.which("cc") is None, reason="Needs a C preprocessor.")
def test_the_headers_are_portable_for_a_compiler_that_is_not_gcc_or_clang(tmp_path):
    headers = list(SOURCE.rglob("*.h"))
    for header in headers:  # the system's own headers are not judged
        text = re.sub(r"#include <.*>", "", header.read_text("utf-8"))
        (tmp_path / header.name).write_text(text, "utf-8")

    def found(*flags):
        command = ["cc", "-E", "-P", "-undef", *flags, "-x", "c", *(h.name for h in headers)]
        return UNPORTABLE.findall(subprocess.check_output(command, cwd=tmp_path).decode())

    assert found("-D__GNUC__") and not found()
