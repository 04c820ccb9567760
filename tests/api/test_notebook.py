"""Fits in a real Jupyter kernel, judged by the messages that a notebook would get."""

import base64
import os
import re

import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager

SECONDS = 120  # far more than any cell takes; a hang fails the test


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    home = tmp_path_factory.mktemp("notebook")
    # With no folders to search, the kernel is this Python's, whatever else is installed.
    manager = KernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    manager.start_kernel(cwd=home, env=environment | {"IPYTHONDIR": str(home)})
    client = manager.client()
    client.start_channels()

    def run(code, interrupt_at=None):
        """Return a cell's reply, its standard error and what it displays."""
        errors, displays = [], []

        def receive(message):
            nonlocal interrupt_at
            content = message["content"]
            if "data" in content:
                displays.append(content["data"])
            elif message["msg_type"] == "stream" and content["name"] == "stderr":
                errors.append(content["text"])
                if interrupt_at and interrupt_at in content["text"]:
                    interrupt_at = None
                    manager.interrupt_kernel()

        reply = client.execute_interactive(
            code, output_hook=receive, timeout=SECONDS, stop_on_error=False
        )
        return reply["content"], "".join(errors), displays

    try:
        client.wait_for_ready(SECONDS)
        reply, *_ = run("import dsss; ozone = dsss.datasets.load('ozone')")
        assert reply["status"] == "ok"
        yield run
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def left_on_screen(text):
    """Return what stays visible, where a carriage return goes back to the start of the line."""
    lines = []
    for line in text.split("\n"):
        shown = ""
        for part in line.split("\r"):
            shown = part + shown[len(part) :]
        lines.append(shown)
    return "".join(lines).strip()


def test_a_fit_shows_a_bar_clears_it_and_displays_its_summary(kernel):
    reply, errors, displays = kernel("dsss.fit('y ~ .', ozone, seed=1, progress=True).summary()")
    assert reply["status"] == "ok"
    assert max(map(int, re.findall(r"Sampling: +(\d+)%\|", errors))) > 0
    assert left_on_screen(errors) == "" and "\x1b" not in errors
    (summary,) = displays
    assert "<table" in summary["text/html"] and "Selected for" in summary["text/plain"]


@pytest.mark.long
def test_a_long_fit_gets_a_bar_unasked_and_stops_at_the_button(kernel):
    endless = "dsss.fit('y ~ .', ozone, seed=1, draws=10**9, n_jobs=1)"
    reply, errors, _ = kernel(endless, interrupt_at="Sampling")
    assert reply["ename"] == "KeyboardInterrupt"
    assert left_on_screen(errors) == ""
    threads = "import threading; [t for t in threading.enumerate() if 'dsss' in t.name]"
    assert kernel(threads)[2] == [{"text/plain": "[]"}]


def test_a_plot_appears_once(kernel):
    code = "dsss.fit('y ~ .', ozone, seed=1, progress=False).plot('inclusion')"
    reply, errors, displays = kernel(code)
    assert reply["status"] == "ok" and "Sampling" not in errors
    (picture,) = (each["image/png"] for each in displays if "image/png" in each)
    assert base64.b64decode(picture).startswith(b"\x89PNG")
