"""Fuzz the reader.

    cd tests && python -m support.fuzz_reading PROCESSOR_MINUTES [FIRST_SEED [FORMAT]]

A sound file must read back equal with no warning. A damaged one must give, within seconds, a table
that is the same whole and in chunks, or a short DSSSError. The seed of each failure is printed.
"""

import collections
import faulthandler
import itertools
import os
import sys
import time
import traceback
import warnings

import numpy as np
import pandas as pd

from dsss import DSSSError, DSSSWarning
from support.table_files import cells, read
from support.table_writers import WRITERS, damaged_file, pick, random_file, random_options

FORMS = [*WRITERS, *["text"] * 30, *["stata", "r", "parquet"] * 2]
SLOW = 5  # seconds of processor time


def sound(form, rng):
    content, table = random_file(form, rng)
    with warnings.catch_warnings():
        warnings.simplefilter("error", DSSSWarning)
        found = read(content)
    assert list(found) == list(table) and cells(found) == cells(table), "reads back differently"
    return "equal"


def damaged(form, rng):
    content, options = damaged_file(form, rng), random_options(rng)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", DSSSWarning)
        try:
            file = read(content, chunked=True, **options)
            whole, joined = file.read(), pd.concat(file.chunks())
        except DSSSError as error:
            assert len(str(error)) < 1_000, "a long message"
            assert "no end after" not in str(error), "the library did not end"
            return "refused"
    assert whole.size and whole.index.is_unique, "no table"
    assert whole.astype(str).equals(joined.astype(str)), "differs in chunks"
    return "read"


def spent():
    """Return the processor time so far, with that of the readers' own processes."""
    return sum(os.times()[:4])


def main(minutes, first=0, only=None):
    outcomes = collections.Counter()
    end = spent() + 60 * float(minutes)
    for seed in itertools.takewhile(lambda _: spent() < end, itertools.count(int(first))):
        rng = np.random.default_rng(seed)
        form, check = pick(rng, [only] if only else FORMS), pick(rng, [sound, damaged, damaged])
        faulthandler.dump_traceback_later(300, exit=True)
        start = time.process_time()
        try:
            outcome = check(form, rng)
            assert time.process_time() < start + SLOW, "slow"
        except Exception as error:
            outcome, place = "failed", traceback.extract_tb(error.__traceback__)[-1]
            print(f"seed {seed}, {check.__name__} {form}, {place.name}: {error!r:.300}", flush=True)
        outcomes[outcome] += 1
    print(dict(outcomes), f"in {spent():.0f} s of processor time")
    return int(outcomes["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
