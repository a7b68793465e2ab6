# The Lokve-Bajer system in Croatia: Vinodol, two pumped-storage plants and two pumping stations.
# Published: the reservoirs' volumes, each machine's full flow and power (Table I), Bajer's seepage (Table II), its
# minimum and the volumes at which its curve changes (Table IV), Vinodol's ramps (Table VII, read as MW per minute),
# no travel times, and the inflows in lokve-bajer-day.jsonl (Table VIII). Krajcar, Ilak and Rajšl,
# "Hydropower plant simultaneous bidding in electricity market and ancillary services markets".
# Assumed: which reservoirs each machine and spillway joins, levels in metres, all points of the curves but the
# highest, the other minimum volumes, initial volumes, water values and costs. The day's other data is synthetic.
format: 1
name: lokve-bajer
zone: HR
timezone: Europe/Zagreb
market:
  period_minutes: 60
  trade_fee_eur_mwh: 0.12
  imbalance_fee_eur_mwh: 1.15
reservoirs:
  lokve: {min_mm3: 3, max_mm3: 34.8, initial_mm3: 24, water_value_eur_mm3: 77000, spills_to: bajer}
  lepenica: {min_mm3: 0.5, max_mm3: 4.26, initial_mm3: 3, water_value_eur_mm3: 73200, spills_to: bajer}
  bajer:
    min_mm3: 1.0
    max_mm3: 1.32
    initial_mm3: 1.2
    water_value_eur_mm3: 70500
    levels: [[716.0, 1.0], [716.3, 1.1], [716.6, 1.2], [716.75, 1.25], [716.9, 1.3], [716.96, 1.32]]   # [m, Mm³]
  # The next two reservoirs lie below the lakes that they feed, so their water is worth less by the cost of pumping it.
  kriz: {max_mm3: 0.06, initial_mm3: 0.04, water_value_eur_mm3: 70000}
  potkos: {max_mm3: 0.33, initial_mm3: 0.15, water_value_eur_mm3: 57000}
plants:
  vinodol:
    from: bajer
    units:
      g1:
        curves_by_level_m:   # [m³/s, MW]
          716.0: [[3, 14.6], [9, 46.6], [14, 72.2], [18.6, 94.1]]
          716.3: [[3, 14.7], [9, 46.7], [14, 72.3], [18.6, 94.2]]
          716.6: [[3, 14.8], [9, 46.8], [14, 72.4], [18.6, 94.3]]
          716.75: [[3, 14.9], [9, 46.9], [14, 72.5], [18.6, 94.4]]
          716.9: [[3, 15.0], [9, 47.0], [14, 72.6], [18.6, 94.5]]
        ramp_up_mw_min: 2.7
        ramp_down_mw_min: 3.6
        start_cost_eur: 150
  fuzine:
    from: lokve
    to: bajer
    units:
      g1: {curve: [[4, 1.7], [10, 4.6]], start_cost_eur: 15}
    pumps:
      p1: {curve: [[9, 4.8]], start_cost_eur: 15}   # [m³/s lifted, MW drawn]
  lepenica:
    from: lepenica
    to: bajer
    units:
      g1: {curve: [[2.5, 0.42], [6.2, 1.14]], start_cost_eur: 5}
    pumps:
      p1: {curve: [[5.3, 1.25]], start_cost_eur: 5}
  kriz:   # A pump lifts water from the `to` reservoir up to the `from` reservoir
    from: lokve
    to: kriz
    pumps:
      p1: {curve: [[1.1, 0.34]]}
  lic:
    from: bajer
    to: potkos
    pumps:
      p1: {curve: [[0.45, 0.36]]}
gates:
  seepage: {from: bajer, min_m3s: 1, max_m3s: 1}
reserves:   # The four products in Krajcar et al., who give primary's shares and the 15 minutes. Other shares are assumed.
  primary: {direction: symmetric, max_share: 0.5, activated_up: 0.40, activated_down: 0.35, units: [vinodol/g1]}
  spinning_up: {direction: up, response_minutes: 15, activated_up: 0.1}
  spinning_down: {direction: down, response_minutes: 15, activated_down: 0.1}
  cold: {direction: up, kind: cold, response_minutes: 30, activated_up: 0.02}
