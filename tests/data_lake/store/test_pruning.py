import pytest

from assets.plan.stored import load_plan
from data_lake.errors import InputError
from data_lake.store.freshness import list_parts
from data_lake.store.lake import Lake
from data_lake.store.pruning import carry_out, choose_pruning
from tests.corridor import SCENARIOS, write_settings
from tests.planning import plan, query


def test_pruning_keeps_whole_what_is_current_recent_or_built_on(planned_corridor):
    folder, lake = planned_corridor, Lake(planned_corridor)
    parent, high = (plan(folder, name).record for name in SCENARIOS)
    (folder / "built.csv").write_text(f"site_id,chargers,plan_id\nmill,2,{parent.plan_id}\n")
    later = []
    for cost in (1, 2, 3):
        write_settings(folder, scenarios=SCENARIOS, economics={"site_cost": cost})
        later.append(plan(folder, "low").record)

    def going(**rule):
        return choose_pruning(lake, **{"keep": 0, "days": 0, "protected": [], **rule})

    assert going(days=1).plans == []
    assert going(keep=2).plans == later[:1]
    assert going(protected=[later[0].plan_id]).plans == later[1:2]
    with lake.alone():
        carry_out(lake, going())
    staying = [parent, high, later[-1]]
    assert {key for (key,) in query(folder, "select plan_id from plans_history")} == {
        record.plan_id for record in staying
    }
    assert lake.keys("instances") == sorted(record.instance_id for record in staying)
    assert all(lake.find(*part) for record in staying for part in list_parts(record))
    assert load_plan(lake, parent.plan_id).result.profit > 0
    assert query(folder, "select count(*) from plans") == [(2,)]


def test_pruning_is_refused_while_a_run_works(tmp_path):
    lake = Lake(tmp_path)
    with lake.working(), pytest.raises(InputError, match="A run is using"), lake.alone():
        pass
    with lake.alone():
        assert lake.list_workers() == []
