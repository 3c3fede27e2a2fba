# `dg dev -w workspace.yaml` loads the study named by CHARGEPLAN_STUDY, or else the example.
load_from:
  - python_module:
      module_name: pipelines.definitions
      location_name: chargeplan
