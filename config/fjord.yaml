# Two plants in a cascade, with a small reservoir between them, and two wind farms. `headrace demo` uses this file.
# Each unit's curve gives the marginal costs of Fig. 4 in Riddervold, Aasgård, Haukaas and Korpås,
# "Internal hydro- and wind portfolio optimisation in real-time market operations". All other figures are assumed.
format: 1
name: fjord
zone: NO2
timezone: Europe/Oslo
market:
  period_minutes: 60
  gate_closure_minutes: 60
  trade_fee_eur_mwh: 0.12
  imbalance_fee_eur_mwh: 1.15
  balancing_premium_eur_mwh: 10
reservoirs:
  upper: {min_mm3: 5, max_mm3: 500, initial_mm3: 300, water_value_eur_mm3: 91000, spills_to: lower}
  lower: {min_mm3: 0, max_mm3: 2, initial_mm3: 1, water_value_eur_mm3: 45500}
plants:
  high:
    from: upper
    to: lower
    units:
      g1:
        curve: [[20, 68], [24.951, 87], [30.529, 107], [36.099, 124], [42, 140]]   # [m³/s, MW]
        start_cost_eur: 200
  low:
    from: lower
    units:
      g1:
        curve: [[20, 68], [24.951, 87], [30.529, 107], [36.099, 124], [42, 140]]
        start_cost_eur: 200
wind_farms:
  ridge: {capacity_mw: 120}
  coast: {capacity_mw: 80}
