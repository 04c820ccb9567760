"""The MSE rule on made-up candidates."""

from itertools import permutations

import pytest

from dsss.selection.rule import Contender, borderline, choose

LIMIT = 0.05


def model(delta, columns, increase, se=0.001):
    return Contender(delta, columns, 0.1, 1 + increase, increase, se)


@pytest.mark.parametrize(
    ("winner", "others"),
    [
        pytest.param(
            model(0.1, (0, 1), 0.04),
            [model(0.5, (0,), 0.2), model(0.0, (0, 1, 2), -0.1)],
            id="fewest columns within the limit",
        ),
        pytest.param(model(0.0, (0, 1), 0.0), [model(0.5, (0,), LIMIT)], id="the limit is strict"),
        pytest.param(model(0.0, (1,), 0.01), [model(0.5, (0,), 0.02)], id="smaller increase"),
        pytest.param(
            model(0.1, (0,), 0.04),
            [model(0.5, (0,), 0.06), model(0.0, (0,), 0.01)],
            id="largest delta that is within the limit",
        ),
        pytest.param(
            model(0.5, (0,), 0.03),
            [model(0.5, (1,), 0.02), model(0.0, (0,), 0.01), model(0.8, (1,), 0.02)],
            id="several models at one delta",
        ),
        pytest.param(model(0.8, (), 0.03), [model(0.0, (0,), -0.2)], id="empty model"),
        pytest.param(
            model(0.0, (0, 1), 0.2), [model(0.5, (0,), 0.201)], id="none within: least increase"
        ),
        pytest.param(
            model(0.5, (0,), 0.251),
            [model(0.8, (0,), 0.4), model(0.0, (0,), 0.25)],
            id="none within: largest delta that ties",
        ),
    ],
)
def test_choice_in_any_order(winner, others):
    for candidates in permutations([winner, *others]):
        assert choose(candidates, LIMIT) == winner


def test_borderline_only_where_the_choice_could_change():
    safe = model(0.05, (0, 1), 0.0)
    smaller, larger_delta = model(0.8, (0,), 0.052), model(0.5, (0, 1), 0.049)
    harmless = [model(0.0, (0, 1, 2), 0.05), model(0.01, (0, 1), 0.05), model(0.9, (), 0.054)]
    assert borderline([smaller, larger_delta, safe, *harmless], LIMIT) == [smaller, larger_delta]
    assert borderline(harmless, LIMIT) == harmless[:2]
