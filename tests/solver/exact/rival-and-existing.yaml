# A competitor, an existing charger and a budget.
expected:
  profit: 25608.3
  chargers: {SA: 3, SB: 1}
settings:
  format: 1
  periods: 2
  period_min: 30
  start_time: "08:00"
  days_per_year: 365
  value_of_time_per_min: 0.3
  range_km: 30.0
  start_range_km: 30.0
  reserve_km: 0.0
  wait_limit_min: 10.0
  service_level: 0.8
  wait_weight: 1.0
  budget: 230000.0
  capital_recovery: 0.04
tables:
  nodes: |
    node_id,through
    A,True
    B,True
    D,True
    O,True
    R,True
  links: |
    link_id,from_node,to_node,length_km,free_flow_min,capacity_vph,bpr_alpha,bpr_beta
    O-A,O,A,20,15,2000,0.15,4
    A-D,A,D,20,15,2000,0.15,4
    O-B,O,B,22,18,2000,0.15,4
    B-D,B,D,22,18,2000,0.15,4
    O-R,O,R,25,22,2000,0.15,4
    R-D,R,D,25,22,2000,0.15,4
    A-O,A,O,20,15,2000,0.15,4
    D-A,D,A,20,15,2000,0.15,4
    B-O,B,O,22,18,2000,0.15,4
    D-B,D,B,22,18,2000,0.15,4
    R-O,R,O,25,22,2000,0.15,4
    D-R,D,R,25,22,2000,0.15,4
  sites: |
    site_id,node_id,site_cost,charger_cost,existing_chargers,max_chargers,min_price,max_price,session_min,stop_min
    SA,A,40000,60000,1,3,0.1,60,30,0
    SB,B,40000,60000,0,3,0.1,60,30,0
  competitors: |
    station_id,node_id,price,stop_min
    rival,R,21,5
  demand: |
    origin,destination,period,intercept,slope
    O,D,0,10,0.12
    O,D,1,6,0.08
