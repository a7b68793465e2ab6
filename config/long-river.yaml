# A river of 15 stations and 30 units, with two branches that join the main stem. Every figure is assumed, and
# long-river-day.jsonl is a synthetic day. Plan it with --no-ladders, as exact marginal-cost ladders take minutes.
#
#   fell → tarn ─────────────┐
#   glacier → scree → birch ─┴→ meeting → narrows → gorge ─┐
#   moor → mill ───────────────────────────────────────────┴→ ferry → island → rapids → bridge → mouth
format: 1
name: long-river
zone: SE2
timezone: Europe/Stockholm
market:
  period_minutes: 60
  trade_fee_eur_mwh: 0.12
  imbalance_fee_eur_mwh: 1.15
reservoirs:
  fell_lake:
    min_mm3: {06-15: 500, 09-15: 90}
    max_mm3: 900
    initial_mm3: 610
    water_value_eur_mwh: [[0, 52], [400, 46], [800, 35]]
    spills_to: tarn
    spill_travel_minutes: 90
  tarn: {max_mm3: 14, initial_mm3: 9, water_value_eur_mwh: 45, spills_to: meeting, spill_travel_minutes: 150}
  glacier_lake: {max_mm3: 420, initial_mm3: 330, water_value_eur_mwh: 48, spills_to: scree, spill_travel_minutes: 40}
  scree: {max_mm3: 1.2, initial_mm3: 0.7, water_value_eur_mwh: 47, spills_to: birch, spill_travel_minutes: 75}
  birch: {max_mm3: 6, initial_mm3: 3.5, water_value_eur_mwh: 46, spills_to: meeting, spill_travel_minutes: 200}
  meeting:
    min_mm3: 40
    ceiling_mm3: {04-01: 110, 06-15: 160}
    max_mm3: 160
    initial_mm3: 105
    water_value_eur_mwh: 44
    spills_to: narrows
    spill_travel_minutes: 60
  narrows: {max_mm3: 2.5, initial_mm3: 1.6, water_value_eur_mwh: 44, spills_to: gorge, spill_travel_minutes: 20}
  gorge: {max_mm3: 5, initial_mm3: 3, water_value_eur_mwh: 44, spills_to: ferry, spill_travel_minutes: 135}
  moor_lake: {max_mm3: 210, initial_mm3: 140, water_value_eur_mwh: 50, spills_to: mill, spill_travel_minutes: 100}
  mill: {max_mm3: 0.8, initial_mm3: 0.5, water_value_eur_mwh: 48, spills_to: ferry, spill_travel_minutes: 45}
  ferry:
    min_mm3: 8
    max_mm3: 22
    initial_mm3: 14
    water_value_eur_mwh: 43
    spills_to: island
    spill_travel_minutes: 180
  island: {max_mm3: 3, initial_mm3: 1.9, water_value_eur_mwh: 43, spills_to: rapids, spill_travel_minutes: 30}
  rapids: {max_mm3: 4, initial_mm3: 2.4, water_value_eur_mwh: 43, spills_to: bridge, spill_travel_minutes: 110}
  bridge: {max_mm3: 3.2, initial_mm3: 2, water_value_eur_mwh: 42, spills_to: mouth, spill_travel_minutes: 70}
  mouth:
    min_outflow_m3s: {05-01: 70, 10-15: 45}
    max_mm3: 6
    initial_mm3: 3.8
    water_value_eur_mwh: 42
plants:
  fell:
    from: fell_lake
    to: tarn
    travel_minutes: 90
    units:
      g1: &fell
        curve: [[12, 18], [24, 38.8], [30, 47.4]]
        start_cost_eur: 130
        min_up_minutes: 120
        min_down_minutes: 120
      g2: *fell
  tarn:
    from: tarn
    to: meeting
    travel_minutes: 150
    units:
      g1: &tarn {curve: [[13.6, 7], [27.2, 15.1], [34, 18.5]], start_cost_eur: 50}
      g2: *tarn
  glacier:
    from: glacier_lake
    to: scree
    travel_minutes: 40
    units:
      g1: &glacier
        curve: [[7.2, 20.4], [14.4, 43.9], [18, 53.7]]
        start_cost_eur: 150
        stop_cost_eur: 60
      g2: *glacier
  scree:
    from: scree
    to: birch
    travel_minutes: 75
    units:
      g1: {curve: [[16, 7.3], [32, 15.8], [40, 19.3]], start_cost_eur: 50}
  birch:
    from: birch
    to: meeting
    travel_minutes: 200
    units:
      g1: &birch {curve: [[8.8, 6.2], [17.6, 13.4], [22, 16.4]], start_cost_eur: 50}
      g2: *birch
  meeting:
    from: meeting
    to: narrows
    travel_minutes: 60
    units:
      g1: &meeting
        curve: [[19.2, 6.1], [38.4, 13.1], [48, 16]]
        start_cost_eur: 40
        min_up_minutes: 180
      g2: *meeting
      g3: *meeting
  narrows:
    from: narrows
    to: gorge
    travel_minutes: 20
    units:
      g1: &narrows {curve: [[28.8, 5.8], [57.6, 12.4], [72, 15.2]], start_cost_eur: 40}
      g2: *narrows
  gorge:
    from: gorge
    to: ferry
    travel_minutes: 135
    units:
      g1: &gorge
        curve: [[20, 18.3], [40, 39.5], [50, 48.3]]
        start_cost_eur: 130
        forbidden_mw: [[26, 32]]
      g2: *gorge
      g3: *gorge
  moor:
    from: moor_lake
    to: mill
    travel_minutes: 100
    units:
      g1: &moor {curve: [[5.6, 7], [11.2, 15.1], [14, 18.4]], start_cost_eur: 50}
      g2: *moor
  mill:
    from: mill
    to: ferry
    travel_minutes: 45
    units:
      g1: {curve: [[12, 4.2], [24, 9], [30, 11.1]], start_cost_eur: 30}
  ferry:
    from: ferry
    to: island
    travel_minutes: 180
    units:
      g1: &ferry {curve: [[36.8, 8.6], [73.6, 18.5], [92, 22.6]], start_cost_eur: 60}
      g2: *ferry
  island:
    from: island
    to: rapids
    travel_minutes: 30
    units:
      g1: &island {curve: [[37.6, 6], [75.2, 12.8], [94, 15.7]], start_cost_eur: 40}
      g2: *island
  rapids:
    from: rapids
    to: bridge
    travel_minutes: 110
    units:
      g1: &rapids
        curve: [[38, 14.3], [76, 30.7], [95, 37.5]]
        start_cost_eur: 100
        ramp_up_mw_min: 0.25
        ramp_down_mw_min: 0.2
      g2: *rapids
  bridge:
    from: bridge
    to: mouth
    travel_minutes: 70
    units:
      g1: &bridge {curve: [[39.2, 5.2], [78.4, 11.3], [98, 13.8]], start_cost_eur: 40}
      g2: *bridge
  mouth:
    from: mouth
    units:
      g1: &mouth
        curve: [[40, 11], [80, 23.7], [100, 29]]
        start_cost_eur: 80
        ramp_down_mw_min: 0.15
        min_down_minutes: 120
      g2: *mouth
gates:
  old_riverbed: {from: gorge, to: ferry, travel_minutes: 240, max_m3s: 120, min_m3s: {05-15: 8, 10-01: 3}}
  fish_ladder: {from: mouth, max_m3s: 4, min_m3s: {05-01: 2.5, 11-01: 0}}
  mill_bypass: {from: mill, to: ferry, travel_minutes: 60, max_m3s: 25}
wind_farms:
  heath: {capacity_mw: 150}
