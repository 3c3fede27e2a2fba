"""A study small enough to plan in a moment: one road, two towns, three sites, three periods."""

from pathlib import Path

import yaml

from data_lake.study.scenarios import apply_overrides

FILES = {
    "nodes.csv": "node_id,lon,lat\nA,10.0,50\nB,10.2,50\nC,10.4,50\nD,10.6,50\n",
    "links.csv": "from_node,to_node,length_km,speed_kmh\nA,B,15,90\nB,C,15,90\nC,D,15,90\n",
    "sites.csv": "site_id,name,node_id\nwest,West Gate,A\nmill,Mill Road,B\n007,East End,D\n",
    "trips.csv": "origin,destination,trips\nA,D,600\nD,A,300\nC,D,100\n",
}
SETTINGS = {
    "format": 1,
    "network": {"file": "links.csv", "nodes": "nodes.csv"},
    "sites": "sites.csv",
    "counts": "counts.csv",
    "trips": {"file": "trips.csv", "sessions_per_day": 60},
    "day": {"start": "07:00", "periods": 3, "period_min": 120},
    "chargers": {"fast": {"cost": 20_000, "opex": 500, "session_min": 30}},
    "economics": {"site_cost": 10_000, "site_opex": 1_000},
    "solver": {"gap": 0.05, "time_limit_s": 60},
    "comparison": {"stress_levels": [1.2]},
}
SCENARIOS = {"low": {"level": 0.6, "seed": 1}, "high": {"level": 1.6, "seed": 2}}


def write_study(folder, **settings):
    """Keys in `settings` are merged over the corridor's own."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in FILES.items():
        (folder / name).write_text(text)
    write_counts(folder)
    write_settings(folder, **settings)
    return folder


def write_settings(folder, **settings):
    text = yaml.safe_dump(apply_overrides(SETTINGS, settings), allow_unicode=True, sort_keys=False)
    (folder / "study.yaml").write_text(text, encoding="utf-8")


def write_counts(folder, peak_hour=8, name="counts.csv"):
    busy = dict.fromkeys(range(7, 13), 500) | {peak_hour: 900}
    rows = "".join(f"2024-03-05 {hour:02}:00,{busy.get(hour, 10)}\n" for hour in range(24))
    (folder / name).write_text("time,count\n" + rows)


def write_market(folder, **settings):
    """Logit drivers, a site that stands and two competitors. A trip from end to end needs two
    stops. The scenario `paper` has the other model of drivers.
    """
    paper = {"drivers": {"choice": "cheapest"}}
    market = {
        "format": 2,
        "stations": "rivals.csv",
        "trips": {"sessions_per_day": 150},
        "drivers": {"range": 36, "start_range": 16, "reserve": 0},
        "scenarios": SCENARIOS | {"paper": paper},
        "solver": {"gap": 0.01},
    }
    folder = write_study(folder, **apply_overrides(market, settings))
    (folder / "sites.csv").write_text(
        "site_id,name,node_id,existing_chargers\nwest,West Gate,A,0\nmill,Mill Road,B,2\n"
        "007,East End,D,0\n"
    )
    (folder / "rivals.csv").write_text(
        "station_id,lon,lat,chargers,power_kw,price_per_kwh\nbig,10.4,50,8,150,0.55\n"
        "small,10.2,50,2,150,0.45\n"
    )
    return folder
