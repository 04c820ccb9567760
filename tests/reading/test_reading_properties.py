"""A table written in any supported way reads back equal; any bytes give a table or a DSSSError."""

import warnings

import numpy as np
import pytest
from support.table_files import cells, read
from support.table_writers import WRITERS, damaged_file, random_file, random_options

from dsss import DSSSError, DSSSWarning

# The formats that are read in another process cost a start of Python each.
COUNTS = dict.fromkeys(WRITERS, 10) | {"text": 150, "ods": 3, "xls": 3, "sav": 2, "xpt": 2}


@pytest.mark.filterwarnings("error::dsss.DSSSWarning")
@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.long_cases("ods|^xls$|sav|xpt")
def test_a_table_reads_back_equal(form):
    for seed in range(COUNTS[form]):
        content, table = random_file(form, np.random.default_rng(seed))
        found = read(content)
        assert list(found) == list(table), seed
        assert cells(found) == cells(table), seed


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.long_cases("ods|^xls$|sav|xpt|xlsxwriter")
def test_damage_gives_a_table_or_a_short_error(form):
    for seed in range(COUNTS[form]):
        rng = np.random.default_rng(seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DSSSWarning)
            try:
                table = read(damaged_file(form, rng), **random_options(rng))
            except DSSSError as error:
                assert len(str(error)) < 1_000, seed
            else:
                assert table.size and table.index.is_unique, seed
