# Trips that need two stops, start range and reserve.
expected:
  profit: 38011.4
  chargers: {SA: 3, SB: 0, SC: 3}
settings:
  format: 1
  periods: 2
  period_min: 30
  start_time: "08:00"
  days_per_year: 365
  value_of_time_per_min: 0.3
  range_km: 100.0
  start_range_km: 70.0
  reserve_km: 10.0
  wait_limit_min: 10.0
  service_level: 0.8
  wait_weight: 1.0
  budget: null
  capital_recovery: 0.06
tables:
  nodes: |
    node_id,through
    A,True
    B,True
    C,True
    D,True
    O,True
  links: |
    link_id,from_node,to_node,length_km,free_flow_min,capacity_vph,bpr_alpha,bpr_beta
    O-A,O,A,60,40,2000,0.15,4
    A-B,A,B,50,35,2000,0.15,4
    B-C,B,C,45,30,2000,0.15,4
    C-D,C,D,70,45,2000,0.15,4
    A-O,A,O,60,40,2000,0.15,4
    B-A,B,A,50,35,2000,0.15,4
    C-B,C,B,45,30,2000,0.15,4
    D-C,D,C,70,45,2000,0.15,4
  sites: |
    site_id,node_id,site_cost,charger_cost,existing_chargers,max_chargers,min_price,max_price,session_min,stop_min
    SA,A,40000,60000,0,3,0.1,60,30,30
    SB,B,40000,60000,0,3,0.1,60,30,30
    SC,C,40000,60000,0,3,0.1,60,30,30
  demand: |
    origin,destination,period,intercept,slope
    O,D,0,8,0.05
    O,B,0,5,0.07
    O,D,1,5,0.035
    B,D,1,7,0.09
