"""Leaving single cases of a test to `make test-long`."""

import pytest


def long(*values, **keywords):
    """Return one case for `parametrize`, marked long."""
    return pytest.param(*values, marks=pytest.mark.long, **keywords)


def long_except(quick, cases, key=lambda case: case):
    """Return the cases of a test of one argument, all long but those whose key is in `quick`."""
    cases = list(cases)
    assert set(quick) <= set(map(key, cases)), quick
    return [case if key(case) in quick else long(case) for case in cases]
