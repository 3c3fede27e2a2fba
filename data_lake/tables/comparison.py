"""The tables that set the scenarios' plans side by side."""

from data_lake.tables.finance import PLAN_COLUMNS
from data_lake.tables.schema import Column, Table

_SCENARIO = Column("scenario", "text", "The scenario's name in study.yaml.")
_LEVEL = Column("level", "real", "The demand tried, as a multiple of the scenario's own.")
COMPARED = (
    "currency", "profit", "npv", "payback_years", "capex", "open_sites", "chargers",
    "sessions_per_day", "price_per_kwh", "mean_price", "price_std", "utilisation", "served_share",
)  # fmt: skip
_BY_NAME = {column.name: column for column in PLAN_COLUMNS}

COMPARISON = Table(
    "comparison",
    "The headline figures of each scenario's plan.",
    ("scenario",),
    (
        _SCENARIO,
        Column("status", "text", "Why the search for the plan ended."),
        *(_BY_NAME[name] for name in COMPARED),
        Column("mean_price_per_kwh", "real", "mean_price over a session's energy."),
        Column("price_std_per_kwh", "real", "price_std over a session's energy."),
        Column("bound", "real", "Proven: no plan for this scenario earns more in a year."),
        Column("gap", "real", "How far below the best possible the profit may be, as a share."),
    ),
)
AGREEMENT = Table(
    "site_agreement",
    "Which locations the scenarios agree on.",
    ("location_id",),
    (
        Column("location_id", "text", "The candidate site, all its charger classes together."),
        Column("name", "text", "The site's name."),
        Column("agreement", "text", "Whether all, some or none of the plans have chargers here."),
        Column("scenarios_open", "whole", "How many plans do."),
        Column("scenarios_total", "whole", "How many plans there are."),
        Column("min_chargers", "whole", "The fewest chargers that any plan has here."),
        Column("max_chargers", "whole", "The most."),
    ),
)
REGRET = Table(
    "regret",
    "Each scenario's sites and chargers, repriced for each scenario of the same year.",
    ("design_scenario", "scenario"),
    (
        Column(
            "design_scenario",
            "text",
            "The scenario whose sites and chargers are built, or programme.",
        ),
        Column("scenario", "text", "The scenario that comes true."),
        Column(
            "status",
            "text",
            "holds the service level; misses_service at the best prices; not_allowed by this "
            "scenario's sites, limits or obligations; or unsolved in the time allowed.",
        ),
        Column("profit", "real", "The design's yearly profit at the best prices found."),
        Column("bound", "real", "Proven: no prices earn more with this design."),
        Column("gap", "real", "(bound - profit) / profit."),
        Column("best_profit", "real", "The most that any of the designs earns in this scenario."),
        Column("regret", "real", "best_profit - profit."),
        Column("regret_low", "real", "Proven: the regret against the best possible is no less."),
        Column(
            "regret_high", "real", "Proven: it is no more. Empty where the plan only set prices."
        ),
        Column("worst_regret", "real", "The design's largest regret, if it always holds."),
        Column("least_regret", "flag", "Whether the design has the least worst_regret."),
        Column("least_regret_proven", "flag", "Whether its lead is wider than the gaps."),
        Column("shortfalls", "whole", "How many site periods miss the service level."),
        Column("message", "text", "Why the design does not hold, where it does not."),
        Column("year", "whole", "The scenarios' year. Empty if they have none."),
        Column("expected_profit", "real", "The design's mean profit, by the scenarios' weights."),
    ),
)
STRESS = Table(
    "stress",
    "Each plan, its prices held, on freshly drawn demand.",
    ("scenario", "level"),
    (
        _SCENARIO,
        _LEVEL,
        Column("days", "whole", "How many drawn days were averaged."),
        Column("seed", "whole", "The seed of the fresh draw."),
        Column("planned_profit", "real", "The yearly profit that the plan expects."),
        Column("profit", "real", "The yearly profit on this demand."),
        Column("profit_change", "real", "(profit - planned_profit) / planned_profit."),
        Column("sessions_per_day", "real", "Charging sessions in a day."),
        Column("missed_periods", "whole", "How many site periods miss the service level."),
        Column("site_periods", "whole", "How many there are: open sites times periods."),
        Column("missed_share", "real", "The share of sessions that fall in those that miss."),
        Column("worst_service_probability", "real", "The lowest chance of a short enough wait."),
    ),
)
STRESS_SHORTFALLS = Table(
    "stress_shortfalls",
    "Where and when the stress test misses the service level.",
    ("scenario", "level", "site_id", "period"),
    (
        _SCENARIO,
        _LEVEL,
        Column("site_id", "text", "The site."),
        Column("period", "whole", "The period of the day, from 0."),
        Column("clock_time", "text", "When the period starts, as HH:MM."),
        Column("arrivals", "real", "Sessions that start in the period."),
        Column("service_probability", "real", "The chance of waiting no longer than the limit."),
        Column("chargers_needed", "whole", "The chargers in all that would hold the level."),
    ),
)
TABLES = (COMPARISON, AGREEMENT, REGRET, STRESS, STRESS_SHORTFALLS)
