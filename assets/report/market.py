"""The plan in its market: where its sessions come from, and the competitors by size."""

from collections.abc import Iterator

import pandas as pd

from assets.report import style
from assets.report.data import ShownPlan
from assets.report.formats import format_amount, format_number, format_share, join_names
from assets.report.grids import Cell, Grid, Heading
from assets.report.style import Spec, category, finish, quantity, to_values

_SIZES = {
    "1 charger": 1,
    "2 or 3 chargers": 3,
    "4 to 7 chargers": 7,
    "8 to 15 chargers": 15,
    "16 or more": float("inf"),
}
_SOURCES = {
    "sessions_from_competitors": "Competitors",
    "sessions_from_own_sites": "Your standing sites",
    "sessions_from_new_demand": "New demand",
}
_FEW_SESSIONS = 0.05


def describe_sources(plan: ShownPlan) -> str:
    total = plan.total
    sold = f"Your sites sell {format_amount(total['sessions_per_day'])} sessions a day"
    if total["chargers"] > total["added_chargers"]:
        sold += f", against {format_amount(total['sessions_today'])} as they stand today"
    changes = join_names(_list_changes(plan.total))
    return f"{sold}. {changes[:1].upper()}{changes[1:]}." if changes else f"{sold}."


def _list_changes(total: pd.Series) -> Iterator[str]:
    rivals, own, new = (total[key] for key in _SOURCES)
    for sessions, more, fewer in (
        (rivals, "competitors lose {}", "competitors gain {}"),
        (own, "your standing sites that get quieter lose {}", ""),
        (new, "the market grows by {}", "the market shrinks by {}"),
    ):
        if abs(sessions) >= _FEW_SESSIONS:
            yield (more if sessions > 0 else fewer).format(format_amount(abs(sessions)))


def describe_share(plan: ShownPlan) -> str:
    market = plan.table("market")
    if market["own"].all():
        return ""
    figures = market[["sessions_per_day", "chargers"]].astype("float64")
    sessions, chargers = figures[market["own"]].sum() / figures.sum(skipna=False)
    of_chargers = f", with {format_share(chargers)} of its chargers" if chargers > 0 else ""
    return f"You have {format_share(sessions)} of the market's sessions{of_chargers}."


def draw_sources(plan: ShownPlan) -> Spec | None:
    rows = pd.DataFrame(
        {"source": _SOURCES.values(), "sessions": [plan.total[key] for key in _SOURCES]}
    )
    rows = rows[rows["sessions"].abs() >= _FEW_SESSIONS]
    if len(rows) < 2:
        return None
    colours = (style.PURPLE, style.GREEN, style.BLUE)
    encoding = {
        "x": quantity("sessions", "Sessions a day", axis={"tickCount": 5}),
        "y": style.name_axis("source"),
        "color": style.colour_by("source", _SOURCES.values(), colours) | {"legend": None},
        "tooltip": [category("source", "From"), quantity("sessions", "A day", format=",.1f")],
    }
    mark = {"type": "bar", "height": {"band": 0.7}}
    return finish({"data": to_values(rows), "mark": mark, "encoding": encoding}, 36 * len(rows))


def tabulate_sizes(plan: ShownPlan) -> Grid:
    market = plan.table("market")
    rivals = market[~market["own"]]
    sizes = pd.cut(rivals["chargers"].astype("float64"), [0, *_SIZES.values()], labels=list(_SIZES))
    groups = [(f"Competitors with {name}", rivals[sizes == name]) for name in _SIZES]
    groups.append(("Competitors of unknown size", rivals[sizes.isna()]))
    groups.append(("Your sites", market[market["own"]]))
    rows = [[Cell(name), *_add_up(plan, group)] for name, group in groups if len(group)]
    headings = [
        Heading("Stations"),
        Heading("Number"),
        Heading("Chargers"),
        Heading("Price paid", plan.units.price_unit),
        Heading("Sessions a day", "today"),
        Heading("Sessions a day", "with the plan"),
        Heading("Utilisation", "with the plan"),
    ]
    return Grid(headings, rows * (len(rivals) > 0), [Cell("The market"), *_add_up(plan, market)])


def _add_up(plan: ShownPlan, stations: pd.DataFrame) -> list[Cell]:
    chargers, sessions = stations["chargers"].astype("float64"), stations["sessions_per_day"]
    paid_per_kwh = _weigh(stations["price_per_kwh"], sessions)
    texts = (
        format_number(len(stations)),
        format_number(chargers.sum(min_count=1)),
        plan.units.price(paid_per_kwh * plan.settings.energy_kwh),
        format_amount(stations["sessions_today"].sum()),
        format_amount(sessions.sum()),
        format_share(_weigh(stations["utilisation"], chargers)),
    )
    return [Cell(text) for text in texts]


def _weigh(values: pd.Series, weights: pd.Series) -> float:
    return (values * weights).sum() / weights.sum() if weights.sum() > 0 else float("nan")
