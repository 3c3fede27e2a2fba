format: 1
network:
  file: links.csv
  nodes: nodes.csv
sites: sites.csv
counts: counts.csv
trips:
  file: trips.csv
  sessions_per_day: 60
day:
  start: 07:00
  periods: 3
  period_min: 120
chargers:
  fast:
    cost: 20000
    opex: 500
    session_min: 30
economics:
  site_cost: 10000
  site_opex: 1000
solver:
  gap: 0.05
  time_limit_s: 60
comparison:
  stress_levels:
  - 1.2
scenarios:
  '2030':
    level: 0.6
    seed: 1
  Süd high:
    level: 4
    seed: 2
    pricing:
      max_price: 0.5
