# Two rivers, each with a small reservoir below its first plant. No name is a word that an alarm would use otherwise.
name: ten-units
zone: NO2
market: {period_minutes: 60, trade_fee_eur_mwh: 0.12, imbalance_fee_eur_mwh: 1.15}
reservoirs:
  blaavatn: {min_mm3: 20, max_mm3: 600, initial_mm3: 380, water_value_eur_mwh: 48, spills_to: kulpen}
  kulpen: {max_mm3: 0.9, initial_mm3: 0.35, water_value_eur_mwh: 47, spills_to: lona}
  lona: {min_mm3: 0.3, max_mm3: 3, initial_mm3: 1.1, water_value_eur_mwh: 45}
  svartvatn: {max_mm3: 150, initial_mm3: 90, water_value_eur_mwh: 53, spills_to: dammen}
  dammen: {max_mm3: 0.6, initial_mm3: 0.25, water_value_eur_mwh: 50}
plants:
  tinden:
    from: blaavatn
    to: kulpen
    travel_minutes: 30
    units:
      g1: &tinden {curve: [[10, 30], [19, 61], [24, 74]], start_cost_eur: 180, min_up_minutes: 120}
      g2: *tinden
      g3: {curve: [[4, 11], [8, 25], [10, 30]], start_cost_eur: 80}
  juvet:
    from: kulpen
    to: lona
    travel_minutes: 60
    units:
      g1: &juvet {curve: [[13, 17], [26, 37], [32, 44]], start_cost_eur: 110}
      g2: *juvet
  osen:
    from: lona
    units:
      g1: &osen {curve: [[15, 9], [29, 19], [36, 23]], start_cost_eur: 60, min_down_minutes: 120}
      g2: *osen
  lia:
    from: svartvatn
    to: dammen
    units:
      g1: &lia {curve: [[6, 16], [12, 35], [15, 42.5]], start_cost_eur: 120}
      g2: *lia
  kvernen:
    from: dammen
    units:
      g1: {curve: [[14, 14], [27, 29], [34, 35.5]], start_cost_eur: 90}
wind_farms:
  heia: {capacity_mw: 150}
  neset: {capacity_mw: 90}
