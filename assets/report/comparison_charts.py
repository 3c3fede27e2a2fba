"""The charts that set scenarios side by side. Each returns None where there is nothing to draw."""

import pandas as pd

from assets.report import style
from assets.report.charts import add_hours, draw_steps
from assets.report.data import ReportData
from assets.report.findings import mean_price_by_period
from assets.report.style import Spec, category, finish, quantity, to_values


def draw_profits(data: ReportData) -> Spec | None:
    if len(data.plans) < 2:
        return None
    rows = pd.DataFrame([plan.total for plan in data.plans.values()])
    rows = rows[["scenario", "profit", "chargers"]].infer_objects()
    chart = {
        "data": to_values(rows),
        "mark": {"type": "bar", "height": {"band": 0.7}},
        "encoding": {
            "x": quantity("profit", _title_profit(data), axis=style.money_axis()),
            "y": style.name_axis("scenario"),
            "color": style.colour_by("scenario", data.plans) | {"legend": None},
            "tooltip": [
                category("scenario", "Scenario"),
                quantity("profit", "Profit a year", format=",.0f"),
                quantity("chargers", "Chargers"),
            ],
        },
    }
    return finish(chart, min(60 * len(rows), max(220, 22 * len(rows))))


def draw_scenario_prices(data: ReportData) -> Spec | None:
    """All in the unit of the plan that the report opens with."""
    lead, days = data.lead, []
    for scenario, plan in data.plans.items():
        per_session = plan.settings.energy_kwh if lead.settings.price_per == "kWh" else 1
        prices = (mean_price_by_period(plan) / per_session).rename("price").reset_index()
        if len(prices):
            days.append(add_hours(plan, prices).assign(scenario=scenario))
    if len(data.plans) < 2 or not days:
        return None
    rows = pd.concat(days)
    clock = style.clock_axis("start", rows["start"].min(), rows["end"].max())
    axis = {"format": ",.2f", "tickCount": 5}
    price = quantity(
        "price",
        lead.units.price_unit,
        scale=style.price_scale(rows["price"]) | {"nice": True},
        axis=axis,
    )
    tooltip = [
        category("scenario", "Scenario"),
        category("time", "Time"),
        quantity("price", "Average price", format=",.2f"),
    ]
    return finish(
        {"layer": draw_steps(rows, clock, price, style.colour_by("scenario", data.plans), tooltip)},
        200,
    )


def draw_stress(data: ReportData) -> Spec | None:
    """A dashed line at each planned profit, and a red triangle where the service level fails."""
    if not data.compared:
        return None
    rows = data.compared["stress"].query("site_periods > 0")
    if rows.empty:
        return None
    levels = sorted(set(rows["level"]))
    margin = max(levels[-1] - levels[0], 0.1) / 12
    scale = {"domain": [levels[0] - margin, levels[-1] + margin], "nice": False}
    axis = {"format": "~%", "values": levels, "grid": False}
    colour = style.colour_by("scenario", data.plans)
    at = {
        "x": quantity(
            "level", "Demand, as a share of what was planned for", scale=scale, axis=axis
        ),
        "y": quantity("profit", _title_profit(data), axis=style.money_axis()),
    }
    tooltip = [
        category("scenario", "Plan"),
        quantity("level", "Demand", format="~%"),
        quantity("profit", "Profit a year", format=",.0f"),
        quantity("planned_profit", "Planned", format=",.0f"),
        quantity("missed_periods", "Site periods that miss the service level"),
    ]
    dot = {"type": "point", "filled": True, "opacity": 1, "size": 60}
    planned = {"y": at["y"] | {"field": "planned_profit"}, "color": colour}
    layers: list[Spec] = [
        {"mark": {"type": "rule", "strokeDash": [3, 4], "opacity": 0.4}, "encoding": planned},
        {"mark": "line", "encoding": at | {"color": colour}},
        {"mark": dot, "encoding": at | {"color": colour, "tooltip": tooltip}},
    ]
    if len(missed := rows[rows["missed_periods"] > 0]):
        triangle = dot | {"shape": "triangle", "color": style.RED, "size": 190}
        encoding = at | {"tooltip": tooltip}
        layers.append({"data": to_values(missed), "mark": triangle, "encoding": encoding})
    return finish({"data": to_values(rows), "layer": layers}, 220)


def _title_profit(data: ReportData) -> str:
    currencies = dict.fromkeys(plan.settings.currency for plan in data.plans.values())
    return f"Profit a year, {' or '.join(currencies)}"
