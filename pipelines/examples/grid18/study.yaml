# The 18-node case of Mirheli and Hajibabai, "Hierarchical Optimization of Charging Infrastructure
# Design and Facility Utilization", at low and medium demand.
#
# The network is a reconstruction: it has the paper's numbers of nodes, links and sites, but its
# geometry is invented. Values marked "paper" are the paper's, and all others are assumed.
format: 1
name: The paper's 18-node case (reconstructed)
units: {currency: USD, distance: miles}
network:
  file: links.csv
trips:
  file: trips.csv         # a day's trips at medium demand, if charging were free
  charge_share: 1
sites:
  file: sites.csv
day:
  start: "08:00"          # paper
  periods: 20             # paper
  period_min: 30          # paper
  blocks:                 # paper: a weight is the mean arrivals in one period. Hours are assumed.
    early_am: {start: "08:00", end: "10:00", weight: 10}
    am_peak: {start: "10:00", end: "12:00", weight: 20}
    mid_day: {start: "12:00", end: "14:00", weight: 15}
    pm_peak: {start: "14:00", end: "16:00", weight: 10}
    evening: {start: "16:00", end: "18:00", weight: 20}
demand: {days: 1}         # paper: one Poisson draw
drivers:
  range: 15               # paper
  start_range: 15
  reserve: 0
  value_of_time_per_hour: 18
  wait_weight: 0          # paper: drivers ignore queues
  slope: 1.5              # trips lost in a period for each dollar
pricing: {per: session, min_price: 0.1, max_price: 15}   # paper
chargers:
  standard:
    cost: 7500
    opex: 0
    session_min: 30       # paper
    stop_min: 0
    max_chargers: 4       # the paper says three, but reports a site with four
tariff: {price_per_kwh: 0}   # paper: energy costs nothing
economics:
  site_cost: 0
  site_opex: 0
  capital_recovery: 1     # paper: one year's revenue against the whole investment
  budget: 75000
service: {level: 0.8, wait_limit_min: 10}
solver: {gap: 0.005, time_limit_s: 60}   # add `method: mitsos` for the paper's own algorithm
scenarios:
  low: {level: 0.5, seed: 1}   # paper: half of medium
  medium: {level: 1.0, seed: 2}
