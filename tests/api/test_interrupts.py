"""Ctrl-C stops a fit, whenever it arrives."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from dsss._util.interrupts import deferred_interrupt

posix_only = pytest.mark.skipif(os.name != "posix", reason="Needs POSIX signals.")

ENDLESS_FIT = """
import signal, threading, time, numpy as np, dsss

def sampling():
    return [thread for thread in threading.enumerate() if thread.name.startswith("dsss")]

def announce():
    while not sampling():
        time.sleep(0.01)
    time.sleep(0.1)
    print("sampling", flush=True)

signal.signal(signal.SIGINT, signal.default_int_handler)
data = np.random.default_rng(1).standard_normal((100, 30))
threading.Thread(target=announce, daemon=True).start()
try:
    dsss.fit_arrays(data[:, 1:], data[:, 0], draws=10**9, n_jobs=2)
except KeyboardInterrupt:
    print("interrupted with", len(sampling()), "threads left", flush=True)
"""


@posix_only
def test_ctrl_c_stops_every_thread():
    command = [sys.executable, "-c", ENDLESS_FIT]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "sampling\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0] == "interrupted with 0 threads left\n"
        finally:
            process.kill()


# Python raises KeyboardInterrupt as a function starts or a built-in returns. One fit is
# interrupted at each such moment in the code that takes locks, until the loop has come round.
EVERY_MOMENT = """
import faulthandler, gc, itertools, signal, sys, threading, numpy as np, dsss
from tqdm import tqdm
from dsss._util import progress
from dsss.sampling import threads as chains

FILES = ("threading.py", "concurrent", "tqdm", chains.__file__, "interrupts.py")

class Interrupter:
    def __init__(self, moment):
        self.left, self.sampling, self.turns = moment, False, 0

    def __call__(self, frame, event, _):
        code = frame.f_code
        self.sampling |= code is chains.sample.__code__
        self.turns += event == "return" and code is progress.Progress.show.__code__
        watched = self.sampling and any(name in code.co_filename for name in FILES)
        if watched and event in ("call", "c_return"):
            self.left -= 1
            if not self.left:
                sys.setprofile(None)
                signal.raise_signal(signal.SIGINT)

chains._POLL_SECONDS = 0.001
gc.disable()  # Python drops an exception from a finaliser, so collect only between fits
signal.signal(signal.SIGINT, signal.default_int_handler)
data = np.random.default_rng(1).standard_normal((20, 3))
options = dict(deltas=0, draws=10**12, chains=2, n_jobs=2, progress=True, seed=1)
for moment in itertools.count(1, int(sys.argv[1])):
    gc.collect(0)
    faulthandler.dump_traceback_later(60, exit=True)
    sys.setprofile(interrupter := Interrupter(moment))
    try:
        dsss.fit_arrays(data[:, 1:], data[:, 0], **options)
    except KeyboardInterrupt:
        pass
    assert not any(thread.name.startswith("dsss") for thread in threading.enumerate())
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    other = threading.Thread(target=tqdm.write, args=("", sys.stderr))  # needs the bar's lock
    other.start()
    other.join()
    if interrupter.turns >= 2:
        break
print(moment)
"""


@pytest.mark.parametrize("step", [pytest.param(1, marks=pytest.mark.long), 29])
def test_no_moment_of_ctrl_c_leaves_a_lock_held(step):
    command = [sys.executable, "-c", EVERY_MOMENT, str(step)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-4000:]
    assert int(done.stdout) > 100


@pytest.fixture
def handle():
    before = signal.getsignal(signal.SIGINT)
    yield lambda handler: signal.signal(signal.SIGINT, handler)
    signal.signal(signal.SIGINT, before)


def test_a_programs_own_handler_is_called_after_the_block(handle):
    events = []
    handle(lambda number, _: events.append(number))
    with deferred_interrupt():
        signal.raise_signal(signal.SIGINT)
        events.append("block")
    signal.raise_signal(signal.SIGINT)
    assert events == ["block", signal.SIGINT, signal.SIGINT]


def test_an_ignored_ctrl_c_stays_ignored(handle):
    handle(signal.SIG_IGN)
    with deferred_interrupt():
        assert signal.getsignal(signal.SIGINT) is signal.SIG_IGN


def test_another_thread_leaves_the_handler_alone(handle):
    def handler_inside():
        with deferred_interrupt():
            return signal.getsignal(signal.SIGINT)

    handle(signal.default_int_handler)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(handler_inside).result() is signal.default_int_handler
