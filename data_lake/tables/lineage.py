"""The tables that say where each kept plan came from."""

from dataclasses import replace

from data_lake.tables import comparison
from data_lake.tables.plans import CREATED_AT, KIND, PLAN_ID, STATUS, of_plan
from data_lake.tables.schema import Column, Table

IS_CURRENT = Column("is_current", "flag", "Whether it is the plan that its scenario shows now.")
IS_DAMAGED = Column(
    "is_damaged", "flag", "Whether its files are damaged; its other columns are then NULL."
)

LINEAGE = of_plan(
    Table(
        "lineage",
        "Where every kept plan came from, valid or not. Join any row to it on plan_id.",
        (),
        (
            KIND,
            STATUS,
            CREATED_AT,
            Column("run_id", "text", "The Dagster run that first stored the plan."),
            Column("instance_id", "text", "Its instance: the folder lake/instances/ID."),
            Column("solve_id", "text", "The solver's result: the folder lake/solves/ID."),
            Column("demand_id", "text", "Its demand draw: the folder lake/stages/demand/ID."),
            Column("level", "real", "The scenario's demand level."),
            Column("seed", "whole", "The seed of the draw."),
            Column(
                "parent_plan_id", "text", "The adopted plan or programme that it built on, if any."
            ),
            Column("parameters", "text", "Every setting of the study, defaults too, as JSON."),
            Column("source_checksums", "text", "Each input file's SHA-256, as JSON."),
            Column("code_version", "text", "The release, and a checksum of its source."),
            Column("solver_version", "text", "The solver's checksum, and its libraries' versions."),
        ),
    )
)
SOURCES = of_plan(
    Table(
        "sources",
        "The input files of every kept plan, as they were when it was made.",
        ("path",),
        (
            Column("path", "text", "The file, from the study's folder."),
            Column("sha256", "text", "The checksum of its content."),
            Column("size_bytes", "whole", "Its size."),
        ),
    )
)
LINEAGE_TABLES = (LINEAGE, SOURCES)
LINEAGE_VIEW = replace(LINEAGE, columns=(*LINEAGE.columns, IS_CURRENT, IS_DAMAGED))

_DESIGN_PLAN_ID = Column("design_plan_id", "text", "The plan whose sites and chargers are built.")
_PLAN_IDS = Column("plan_ids", "texts", "The plans compared; see lineage.")


def _link_to_plans(table: Table) -> Table:
    links = {"scenario": PLAN_ID, "design_scenario": _DESIGN_PLAN_ID}
    added = [link for name, link in links.items() if name in table.key] or [_PLAN_IDS]
    return replace(table, columns=(*table.columns, *added))


COMPARISON_TABLES = tuple(map(_link_to_plans, comparison.TABLES))
