# No name here is a word that an alarm would use for anything else.
name: two-units
zone: NO2
market: {period_minutes: 60, trade_fee_eur_mwh: 0.12, imbalance_fee_eur_mwh: 1.15}
reservoirs:
  storvatn: {min_mm3: 5, max_mm3: 500, initial_mm3: 300, water_value_eur_mm3: 74000, spills_to: tjern}
  tjern: {min_mm3: 0.1, max_mm3: 1.2, initial_mm3: 0.4, water_value_eur_mm3: 29000}
plants:
  fossen:
    from: storvatn
    to: tjern
    units:
      g1:
        curve: [[20, 68], [24.951, 87], [30.529, 107], [36.099, 124], [42, 140]]
        start_cost_eur: 200
  stryket:
    from: tjern
    units:
      g1: {curve: [[24, 50], [36, 79], [46, 99], [55, 114]], start_cost_eur: 150}
wind_farms:
  heia: {capacity_mw: 120}
  neset: {capacity_mw: 80}
