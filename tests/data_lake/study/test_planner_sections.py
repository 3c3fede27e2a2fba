import pytest

from data_lake.errors import InputError
from data_lake.study.loading import load_study
from data_lake.study.study import Study


def load(folder, text, scenario=None):
    (folder / "study.yaml").write_text("network: {file: roads.csv}\n" + text)
    return load_study(folder, scenario)


def test_unquoted_times_and_class_names_survive_yaml(tmp_path):
    study = load(
        tmp_path,
        "chargers:\n  50: {power_kw: 50, session_min: 45}\n  350: {session_min: 15}\n"
        "tariff:\n  time_of_use:\n    - start: 21:00\n      end: 7:30\n      price_per_kwh: 0.1\n",
    )
    assert list(study.chargers) == ["50", "350"]
    assert len(study.tariff.time_of_use[0].minutes) == 630
    assert Study.model_validate(study.model_dump(mode="json")).tariff == study.tariff


def test_a_scenario_changes_one_figure_of_a_class(tmp_path):
    text = "chargers: {a: {cost: 5, opex: 1}}\nscenarios: {dear: {chargers: {a: {cost: 9}}}}"
    charger = load(tmp_path, text, "dear").chargers["a"]
    assert (charger.cost, charger.opex) == (9, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("economics: {discount_rate: 7}", "discount_rate"),
        ("economics: {grant_share: 50}", "grant_share"),
        ("service: {level: 90}", "level"),
        ("units: {distance: m}", "miles"),
        ("drivers: {range: 100, start_range: 120}", "start_range is 120, above range"),
        ("pricing: {min_price: 2, max_price: 1}", "min_price is 2, above max_price"),
        ("chargers: {}", "no charger class"),
        ("chargers: {'a:b': {}}", "no colon"),
        ("chargers: {a: {session_min: 20}, b: {cost: 1}}", "b has no session_min"),
        ("chargers: {power_kw: 50}", "under the name of a class"),
        ("tariff: {time_of_use: [{start: '25:00', end: '3:00', price_per_kwh: 1}]}", "time of day"),
        (
            "tariff: {time_of_use: [{start: '22:00', end: '06:00', price_per_kwh: 1},"
            " {start: '05:00', end: '07:00', price_per_kwh: 2}]}",
            "05:00 to 07:00 overlaps 22:00 to 06:00",
        ),
    ],
)
def test_slips_are_refused_by_name(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)
