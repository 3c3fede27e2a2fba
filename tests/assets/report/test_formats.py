from math import nan
from types import SimpleNamespace

import numpy as np
import pytest

from assets.report.formats import Units, format_gap, format_number, format_share, join_names


def plain(text):
    return (
        text.replace("\N{NO-BREAK SPACE}", " ")
        .replace("\N{MINUS SIGN}", "-")
        .replace("\N{WORD JOINER}", "")
    )


@pytest.mark.parametrize(
    ("currency", "amount", "text"),
    [
        ("USD", 3_126_400, "$3.13 million"),
        ("SEK", 999_700, "1 million SEK"),
        ("€", -48_249, "-€48,200"),
        ("£", -2.5e9, "-£2.5 billion"),
        ("CHF", -0.2, "0 CHF"),
        ("CHF", nan, "\N{EN DASH}"),
    ],
)
def test_money_is_rounded_to_three_figures(currency, amount, text):
    assert plain(Units(SimpleNamespace(currency=currency)).round_money(amount)) == text


def test_a_proven_gap_is_never_understated():
    for gap in 10 ** np.random.default_rng(0).uniform(-7, 1, 2000):
        shown = float(format_gap(gap).removesuffix("%").replace(",", "")) / 100
        assert gap <= shown <= gap + 0.001
    assert [format_gap(gap) for gap in (0, 0.01, 0.01001)] == ["0.01%", "1.0%", "1.1%"]


def test_a_share_is_all_or_none_only_when_it_is():
    shares = [format_share(share) for share in (0, 0.002, 0.5, 0.998, 1)]
    assert shares == ["0%", "under 1%", "50%", "over 99%", "100%"]


def test_zero_has_no_sign():
    assert format_number(-0.004, 2) == "0.00"


def test_long_lists_are_cut_short():
    assert [join_names(names, most=3) for names in ("", "a", "ab", "abc", "abcde")] == [
        "",
        "a",
        "a and b",
        "a, b and c",
        "a, b and 3 others",
    ]
