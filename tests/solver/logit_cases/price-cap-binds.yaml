# Three of the four best prices are at the cap.
expected:
  profit: 28952.4
  chargers: {SA: 5, SB: 6}
settings:
  format: 2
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
  capital_recovery: 0.05
  choice: logit
  choice_scale: 8.0
  size_weight: 0.5
tables:
  nodes: |
    node_id,through
    A,True
    B,True
    D,True
    O,True
    P,True
    R,True
  links: |
    link_id,from_node,to_node,length_km,free_flow_min,capacity_vph,bpr_alpha,bpr_beta
    O-A,O,A,20,15,2000,0.15,4
    A-D,A,D,20,15,2000,0.15,4
    O-B,O,B,22,18,2000,0.15,4
    B-D,B,D,22,18,2000,0.15,4
    O-R,O,R,25,22,2000,0.15,4
    R-D,R,D,25,22,2000,0.15,4
    P-A,P,A,30,26,2000,0.15,4
    P-B,P,B,8,6,2000,0.15,4
    A-O,A,O,20,15,2000,0.15,4
    D-A,D,A,20,15,2000,0.15,4
    B-O,B,O,22,18,2000,0.15,4
    D-B,D,B,22,18,2000,0.15,4
    R-O,R,O,25,22,2000,0.15,4
    D-R,D,R,25,22,2000,0.15,4
    A-P,A,P,30,26,2000,0.15,4
    B-P,B,P,8,6,2000,0.15,4
  sites: |
    site_id,node_id,site_cost,charger_cost,existing_chargers,max_chargers,min_price,max_price,session_min,stop_min
    SA,A,40000,60000,0,6,0.1,21,30,0
    SB,B,40000,60000,0,6,0.1,21,30,0
  energy_costs: |
    site_id,period,cost
    SA,0,4
    SA,1,7
    SB,0,4
    SB,1,7
  competitors: |
    station_id,node_id,price,stop_min,chargers,appeal
    rival,R,12,5,12,4
  demand: |
    origin,destination,period,drivers,outside_cost
    O,D,0,9,32
    P,D,0,6,45
    O,D,1,14,32
    P,D,1,3,45
