import base64
import struct

from assets.plan.stored import load_current, load_infeasible
from assets.report.previews import draw_comparison, draw_plan


def measure(markdown):
    picture = base64.b64decode(markdown.partition("data:image/png;base64,")[2].removesuffix(")"))
    assert picture.startswith(b"\x89PNG")
    return struct.unpack(">II", picture[16:24])


def test_the_key_charts_become_pictures(awkward):
    of_plan, compared = draw_plan(load_current(awkward)["2030"]), draw_comparison(awkward)
    assert list(of_plan) == ["map", "prices", "occupancy", "waits", "convergence"]
    assert list(compared) == ["profits", "prices", "stress"]
    for width, height in map(measure, (*of_plan.values(), *compared.values())):
        assert width == 640
        assert height > 100


def test_what_cannot_be_drawn_is_left_out(unprofitable, outgrown):
    assert "prices" not in draw_plan(load_current(unprofitable)["base"])
    assert draw_comparison(unprofitable) == {}
    assert "convergence" not in draw_plan(load_infeasible(outgrown)["base"])
