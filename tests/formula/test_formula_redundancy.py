"""The coding of interactions against patsy's public interface, and no use of its internals."""

import itertools
import random
import re
from pathlib import Path

import numpy as np
import pandas as pd
import patsy
import pytest

import dsss
from dsss.formula.redundancy import new_pieces

FACTORS = "abcd"
TABLE = pd.DataFrame(itertools.product("uv", repeat=len(FACTORS)), columns=list(FACTORS))


@pytest.mark.parametrize("seed", range(40))
def test_random_interactions_are_coded_as_patsy_codes_them(seed):
    generator = random.Random(seed)
    drawn = [generator.sample(range(4), generator.randint(1, 4)) for _ in range(1 + seed % 4)]
    terms = sorted({frozenset(term): term for term in drawn}.values(), key=len)
    intercept = generator.random() < 0.7
    text = " + ".join(":".join(FACTORS[f] for f in term) for term in terms)
    expected = patsy.dmatrix(f"{int(intercept)} + {text}", TABLE)

    spanned = set()
    found = [
        {FACTORS[f]: full for f, full in piece.items()}
        for term in [()] * intercept + terms
        for piece in new_pieces(term, spanned)
    ]
    assert found == [
        {f.name(): coding.matrix.shape[1] == 2 for f, coding in piece.contrast_matrices.items()}
        for pieces in expected.design_info.term_codings.values()
        for piece in pieces
    ]
    assert len(spanned) == np.linalg.matrix_rank(expected)


def test_only_public_names_of_patsy_are_used():
    files = list(Path(dsss.__file__).parent.glob("formula/*.py"))
    source = "\n".join(file.read_text("utf-8") for file in files)
    assert not re.search(r"^\s*(from patsy\b|import patsy\.)", source, re.M)
    assert set() < set(re.findall(r"\bpatsy\.(\w+)", source)) <= set(patsy.__all__)
