# Half of the four drivers come at a price of 16: the scale over the share who stay away.
expected:
  profit: 11080.0
  chargers: {SA: 1}
settings:
  format: 2
  periods: 1
  period_min: 30
  start_time: "08:00"
  days_per_year: 365
  value_of_time_per_min: 0.3
  range_km: 200.0
  start_range_km: 100.0
  reserve_km: 0.0
  wait_limit_min: 10.0
  service_level: 0.8
  wait_weight: 0.0
  capital_recovery: 0.06
  choice: logit
  choice_scale: 8.0
  size_weight: 1.0
tables:
  nodes: |
    node_id,through
    A,True
    D,True
    O,True
  links: |
    link_id,from_node,to_node,length_km,free_flow_min,capacity_vph,bpr_alpha,bpr_beta
    O-A,O,A,20,20,1000000,0.15,4
    A-D,A,D,20,20,1000000,0.15,4
    A-O,A,O,20,20,1000000,0.15,4
    D-A,D,A,20,20,1000000,0.15,4
  sites: |
    site_id,node_id,site_cost,charger_cost,existing_chargers,max_chargers,min_price,max_price,session_min,stop_min
    SA,A,0,10000,0,1,0.1,60,3,0
  demand: |
    origin,destination,period,drivers,outside_cost
    O,D,0,4,28
