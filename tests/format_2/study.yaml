format: 2
name: Fast charging in the valley
units: {currency: EUR, distance: km}

network: {file: links.csv, nodes: nodes.csv}
trips: trips.csv
sites: sites.csv
stations: {file: stations.csv, own: [Valley Power]}
observed: use.csv

day:                      # with no counts, say how busy each part of the day is
  start: "06:00"
  periods: 8
  period_min: 120
  blocks:
    morning: {start: "06:00", end: "14:00", weight: 2}
    peak: {start: "14:00", end: "18:00", weight: 3}
    evening: {start: "18:00", end: "22:00", weight: 1}

drivers: {range: 250, energy_kwh: 35}
chargers:
  fast: {power_kw: 150, cost: 95000, opex: 4000, session_min: 25, max_chargers: 4}
tariff: {price_per_kwh: 0.24, demand_charge_per_kw_month: 2}    # what you pay for power
economics: {site_cost: 60000, site_opex: 8000, lifetime_years: 10, discount_rate: 0.06}
service: {level: 0.9, wait_limit_min: 10}

pricing:                  # what drivers pay for a kWh
  reference_price: 0.55   # typical today
  max_price: 0.85
  bands: ["06:00", "14:00", "18:00"]    # a tariff that can be posted: three prices a site,
  step: 0.01                            # in whole cents
scenarios:
  now: {year: 2027}
  slow: {year: 2031, level: 1.5, weight: 2}
  fast: {year: 2031, level: 2.5}
programme: {end_year: 2036}
obligations:
  open: {baths: {from_year: 2031}}    # promised to the town
