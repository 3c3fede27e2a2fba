# For `dg dev` in this folder. `chargeplan ui` keeps its settings in the study's lake.
telemetry:
  enabled: false
nux:
  enabled: false
python_logs:
  python_log_level: INFO
concurrency:
  runs:
    max_concurrent_runs: 2
