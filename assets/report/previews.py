"""The report's key charts as pictures in Markdown, for the assets in the Dagster UI."""

import base64

from assets.plan.stored import Plan
from assets.report import charts, comparison_charts
from assets.report.data import ShownPlan, read_report_data
from assets.report.map import draw_map
from assets.report.roads import make_road_map
from assets.report.style import Spec
from data_lake.store.lake import Lake


def draw_plan(plan: Plan) -> dict[str, str]:
    shown = ShownPlan(plan)
    road_map = make_road_map(plan.network.nodes, plan.network.links)
    return _to_pictures(
        map=draw_map(shown, road_map, still=True),
        prices=charts.draw_prices(shown),
        occupancy=charts.draw_occupancy(shown),
        waits=charts.draw_service(shown),
        convergence=charts.draw_convergence(shown),
    )


def draw_comparison(lake: Lake) -> dict[str, str]:
    data = read_report_data(lake)
    return _to_pictures(
        profits=comparison_charts.draw_profits(data),
        prices=comparison_charts.draw_scenario_prices(data),
        stress=comparison_charts.draw_stress(data),
    )


def _to_pictures(**specs: Spec | None) -> dict[str, str]:
    import vl_convert

    pictures = {}
    for name, spec in specs.items():
        if spec is not None:
            is_lite = "vega-lite" in spec["$schema"]
            render = vl_convert.vegalite_to_png if is_lite else vl_convert.vega_to_png
            picture = base64.b64encode(render(spec, allowed_base_urls=[])).decode()
            pictures[name] = f"![{name}](data:image/png;base64,{picture})"
    return pictures
