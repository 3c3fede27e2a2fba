# Fast charging on Long Island, New York.
#
# This study is an illustration. The network is a schematic of the main roads: junctions stand at
# their true coordinates, and straight links join them. Demand, traffic, costs, grid limits and
# competitors are all assumed, not observed. Do not invest on it.
format: 1
name: Long Island (schematic network, assumed demand)

units: {currency: USD, distance: miles}

network:
  file: links.csv         # volume_vph is other traffic in the busiest hour
  nodes: nodes.csv
counts:
  file: counts.csv        # spreads the trips over the day
trips:
  file: trips.csv         # trips a day that need a public charge
  charge_share: 1
sites:
  file: sites.csv         # candidates, each with its own costs
stations:
  file: stations.csv      # competitors

day: {start: "00:00", periods: 24, period_min: 60}

drivers:
  range: 110              # miles gained at a stop
  start_range: 45         # these drivers set out with a low battery
  reserve: 15
  energy_kwh: 30
  value_of_time_per_hour: 26
  elasticity: 1.0         # 10% dearer loses 10% of the trips

pricing:                  # per kWh
  reference_price: 0.50   # the price at which trips.csv holds
  min_price: 0.25
  max_price: 0.89

chargers:                 # add a class, and the plan chooses between them at each site
  fast: {power_kw: 150, cost: 120000, opex: 6000, session_min: 27, max_chargers: 12}

tariff:
  price_per_kwh: 0.17
  time_of_use:
    - {start: "15:00", end: "19:00", price_per_kwh: 0.27}
    - {start: "22:00", end: "06:00", price_per_kwh: 0.12}
  demand_charge_per_kw_month: 6

economics:
  site_cost: 100000       # for a site that gives none
  site_opex: 12000
  lifetime_years: 10
  discount_rate: 0.08
  grant_share: 0
  # budget: 3000000

service: {level: 0.95, wait_limit_min: 5}   # 95% of drivers start within five minutes

solver: {gap: 0.02, time_limit_s: 20}
comparison: {time_limit_s: 10}

scenarios:                # each may override any key above
  low: {level: 0.75, seed: 1}
  medium: {level: 1.0, seed: 2}
  high: {level: 1.3, seed: 3}
