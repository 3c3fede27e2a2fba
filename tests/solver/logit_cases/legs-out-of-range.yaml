# Rows with their own leg limits, a slow road that fits, and a node closed to through traffic.
expected:
  profit: 149706.7
  chargers: {SA: 6, SB: 6}
settings:
  format: 2
  periods: 2
  period_min: 30
  start_time: "08:00"
  days_per_year: 365
  value_of_time_per_min: 0.3
  range_km: 200.0
  start_range_km: 55.0
  reserve_km: 0.0
  wait_limit_min: 10.0
  service_level: 0.8
  wait_weight: 1.0
  capital_recovery: 0.06
  choice: logit
  choice_scale: 8.0
  size_weight: 1.0
tables:
  nodes: |
    node_id,through
    A,True
    B,True
    D,True
    H,True
    J,True
    L,True
    O,True
    Z,False
  links: |
    link_id,from_node,to_node,length_km,free_flow_min,capacity_vph,bpr_alpha,bpr_beta
    O-H,O,H,30,12,2000,0.15,4
    H-A,H,A,30,12,2000,0.15,4
    O-L,O,L,20,22,2000,0.15,4
    L-A,L,A,20,22,2000,0.15,4
    A-J,A,J,10,8,2000,0.15,4
    J-D,J,D,10,8,2000,0.15,4
    J-B,J,B,3,4,2000,0.15,4
    O-Z,O,Z,1,1,2000,0.15,4
    Z-A,Z,A,1,1,2000,0.15,4
    H-O,H,O,30,12,2000,0.15,4
    A-H,A,H,30,12,2000,0.15,4
    L-O,L,O,20,22,2000,0.15,4
    A-L,A,L,20,22,2000,0.15,4
    J-A,J,A,10,8,2000,0.15,4
    D-J,D,J,10,8,2000,0.15,4
    B-J,B,J,3,4,2000,0.15,4
    Z-O,Z,O,1,1,2000,0.15,4
    A-Z,A,Z,1,1,2000,0.15,4
  sites: |
    site_id,node_id,site_cost,charger_cost,existing_chargers,max_chargers,min_price,max_price,session_min,stop_min
    SA,A,40000,60000,0,6,0.1,60,30,0
    SB,B,40000,60000,0,6,0.1,60,30,0
  demand: |
    origin,destination,period,drivers,outside_cost,first_leg_km,last_leg_km
    O,D,0,9,42,,
    H,D,0,5,30,35,
    O,D,1,6,42,70,
    L,D,1,5,35,,15
