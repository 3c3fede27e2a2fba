# The price cap binds, so the service level forces more chargers.
expected:
  profit: 10153.6
  chargers: {SA: 5, SB: 2}
settings:
  format: 1
  periods: 2
  period_min: 30
  start_time: "08:00"
  days_per_year: 365
  value_of_time_per_min: 0.3
  range_km: 200.0
  start_range_km: 100.0
  reserve_km: 0.0
  wait_limit_min: 10.0
  service_level: 0.8
  wait_weight: 1.0
  budget: null
  capital_recovery: 0.05
tables:
  nodes: |
    node_id,through
    A,True
    B,True
    D,True
    O,True
  links: |
    link_id,from_node,to_node,length_km,free_flow_min,capacity_vph,bpr_alpha,bpr_beta
    O-A,O,A,20,15,2000,0.15,4
    A-D,A,D,20,15,2000,0.15,4
    O-B,O,B,22,18,2000,0.15,4
    B-D,B,D,22,18,2000,0.15,4
    A-O,A,O,20,15,2000,0.15,4
    D-A,D,A,20,15,2000,0.15,4
    B-O,B,O,22,18,2000,0.15,4
    D-B,D,B,22,18,2000,0.15,4
  sites: |
    site_id,node_id,site_cost,charger_cost,existing_chargers,max_chargers,min_price,max_price,session_min,stop_min
    SA,A,40000,60000,0,5,0.1,15,30,0
    SB,B,40000,60000,0,5,0.1,15,30,0
  demand: |
    origin,destination,period,intercept,slope
    O,D,0,8,0.16
    O,D,1,6,0.14
