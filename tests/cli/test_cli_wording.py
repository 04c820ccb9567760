import pytest

from dsss.cli.wording import with_flags


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Pass decimal=',' or thousands=','.", "Pass --decimal ',' or --thousands ','."),
        ("A runner-up may do: candidates=10 weighs", "A runner-up may do: --candidates 10 weighs"),
        ("or pass missing='drop' to", "or pass --missing drop to"),
        ("pass draws=4000.", "pass --draws 4000."),
        ("summary(top=None) shows all.", "--top all shows all."),
        ("results[0.5].models() lists them.", "--format json lists them."),
        ("lower Prior(spike_variance=...).", "lower --spike-variance."),
        ("fit again with deltas=[...].", "fit again with --deltas."),
        (
            "heredity=True does not. Add them to always=.",
            "--heredity does not. Add them to --always.",
        ),
        ("pass na=['12 kg', '-'].", "pass --na '12 kg' --na=-."),
        (r"pass sep='\t' or sep=';'", "pass --sep tab or --sep ';'"),
        ("max_mse_increase must be", "--max-mse-increase must be"),
        ("the fit's rows; skip=2 is the file's", "the fit's rows; --skip 2 is the file's"),
    ],
)
def test_options_become_flags(message, expected):
    assert with_flags(message) == expected


@pytest.mark.parametrize(
    "message",
    [
        "Column 'seed=1' holds \"it's tol=3\".",
        "In scale(x, scale=False): no.",
        "Write `sep=1` for it.",
        "rescale=True and my.seed=2",
    ],
)
def test_the_users_text_is_left(message):
    assert with_flags(message) == message


def test_an_unquoted_response_is_left():
    assert with_flags("moves seed=1 by", ["seed=1"]) == "moves seed=1 by"
