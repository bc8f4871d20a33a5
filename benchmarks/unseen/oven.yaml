format: 1
name: Fan oven with a load. Temperatures are above the room's

parameters:
  still: 0.4

inputs:
  duty: {unit: "%"}
  fan: {unit: "%"}

elements:
  heater:     {kind: Sf, flow: P*duty, P: 2 kW ± 3 %}
  coil:       {kind: C, value: 600 J/K ± 5 %}
  draught:    {kind: R, flow: G*(still + (1 - still)*fan)*e, G: 24 W/K ± 5 %}
  chamber:    {kind: C, value: 5000 J/K ± 5 %}
  insulation: {kind: R, flow: G*e, G: 8 W/K ± 5 %}
  tray:       {kind: R, flow: G*e, G: 12 W/K ± 5 %}
  load:       {kind: C, value: 2500 J/K ± 5 %}
  hot:        {kind: 0}
  air:        {kind: 0}
  blown:      {kind: 1}
  inward:     {kind: 1}

bonds:
  - heater -> hot -> blown -> air -> inward -> tray, load
  - hot -> coil
  - blown -> draught
  - air -> chamber, insulation

sensors:
  T_coil: {measures: coil.e, unit: K, noise: 0.3 K}
  T_air:  {measures: chamber.e, unit: K, noise: 0.15 K}
  T_load: {measures: load.e, unit: K, noise: 0.15 K}
