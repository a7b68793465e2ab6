# Five plants with no storage between them, so the same flow passes through all five.
# Published: five plants below one reservoir, no travel time, a common flow of 60 to 75 m³/s, a water value of
# 31 €/MWh, and three different units in the third plant. Riddervold, Skjelbred, Kong, Elvetun and Korpås,
# "Optimal pricing of production changes in cascaded river systems with limited storage".
# Assumed: every curve, level, loss, efficiency, volume and cost, and that the pools between the plants store no water.
# linked-day.jsonl holds a synthetic day of messages for this portfolio.
format: 1
name: linked
zone: NO5
timezone: Europe/Oslo
market:
  period_minutes: 60
  trade_fee_eur_mwh: 0.12
  imbalance_fee_eur_mwh: 1.15
reservoirs:
  main: {min_mm3: 50, max_mm3: 1100, initial_mm3: 800, water_value_eur_mwh: 31, min_outflow_m3s: 60, spills_to: pool2}
  pool2: {max_mm3: 0, initial_mm3: 0, spills_to: pool3}
  pool3: {max_mm3: 0, initial_mm3: 0, spills_to: pool4, levels: [[520, 0]]}
  pool4: {max_mm3: 0, initial_mm3: 0, spills_to: pool5}
  pool5: {max_mm3: 0, initial_mm3: 0}
plants:
  first:
    from: main
    to: pool2
    units:
      g1: {curve: [[60, 42.0], [65, 45.8], [70, 49.1], [75, 52.0]], start_cost_eur: 150}   # [m³/s, MW]
  second:
    from: pool2
    to: pool3
    units:
      g1: {curve: [[60, 63.5], [64, 68.0], [70, 73.9], [75, 78.3]], start_cost_eur: 200}
  third:
    from: pool3
    to: pool4
    tailwater_m: 310
    conduits:
      tunnel: {loss_s2_m5: 0.0012}
      old_penstock: {loss_s2_m5: 0.001, units: [g1, g2]}
      new_penstock: {loss_s2_m5: 0.0012, units: [g3]}
    units:
      g1:   # The original unit
        turbine_efficiency: [[9, 0.82], [13, 0.885], [16, 0.905], [19, 0.89]]   # [m³/s, efficiency]
        generator_efficiency: 0.97
        start_cost_eur: 100
      g2:   # A unit with a new turbine runner
        turbine_efficiency: [[10, 0.86], [15, 0.915], [20, 0.935], [24, 0.92]]
        generator_efficiency: 0.975
        start_cost_eur: 120
      g3:   # A new unit, with efficiency measured at two net heads
        turbine_efficiency:
          195: [[15, 0.87], [22, 0.925], [28, 0.945], [34, 0.93]]
          210: [[15, 0.875], [22, 0.93], [28, 0.95], [34, 0.94]]
        generator_efficiency: [[25, 0.975], [65, 0.985]]   # [MW, efficiency]
        start_cost_eur: 180
  fourth:
    from: pool4
    to: pool5
    units:
      g1: {curve: [[60, 31.8], [66, 35.1], [71, 37.5], [75, 39.2]], start_cost_eur: 120}
  fifth:
    from: pool5
    units:
      g1: {curve: [[60, 79.0], [63, 83.2], [69, 90.6], [75, 97.2]], start_cost_eur: 250}
