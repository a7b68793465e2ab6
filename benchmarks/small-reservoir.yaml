# Like the case in Riddervold et al.: one wind farm, and one plant whose reservoir can run dry within the day.
format: 1
name: small
zone: NO2
market: {period_minutes: 60, trade_fee_eur_mwh: 0.12, imbalance_fee_eur_mwh: 1.15}
reservoirs:
  pond: {max_mm3: 2, initial_mm3: 1, water_value_eur_mm3: 45500}
plants:
  falls:
    from: pond
    units:
      g1: {curve: [[20, 68], [24.951, 87], [30.529, 107], [36.099, 124], [42, 140]], start_cost_eur: 200}
wind_farms:
  ridge: {capacity_mw: 120}
