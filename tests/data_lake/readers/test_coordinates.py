import math
import random

import pytest

from data_lake.readers.coordinates import parse_angle


@pytest.mark.parametrize(
    "text",
    [
        "8°21'36\"W",
        "8° 21\u2032 36\u2033 W",
        "W8 21 36",
        "-8:21:36",
        "8°21.6'W",
        "8,36 w",
        "-8.36°",
    ],
)
def test_spellings_of_an_angle(text):
    assert parse_angle(text, "EW") == pytest.approx(-8.36)


@pytest.mark.parametrize("text", ["8°21'36\"N", "8°61'W", "E8W", "west", ""])
def test_what_is_no_longitude(text):
    assert math.isnan(parse_angle(text, "EW"))


def test_random_angles_survive_writing():
    rng = random.Random(1)
    for _ in range(200):
        seconds = rng.randrange(-90 * 3600, 90 * 3600)
        size = abs(seconds)
        text = f"{size // 3600}°{size // 60 % 60:02}'{size % 60:02}\"{'S' if seconds < 0 else 'N'}"
        assert parse_angle(text, "NS") == pytest.approx(seconds / 3600)
