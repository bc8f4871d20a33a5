format: 1
name: Servo-hydraulic axis under position control, pressing against a spring

parameters:
  rho: 860 kg/m^3
  beta: 1 GPa

inputs:
  target: {unit: mm}   # within the stroke: try steps between 60 and 240 mm

elements:
  supply:  {kind: pressure_source, at: line, pressure: 160 bar ± 1 %}
  control: {kind: pi_controller, error: target - ram.position, kp: 1.5 %/mm, ki: 1 %/(mm*s), high: 100 %,
            suspect: false}
  valve:   {kind: directional_valve, P: line, A: cap_end, B: rod_end, command: control,
            a: 2.5 mm^2 ± 3 %, gap: 0.04 mm^2 ± 10 %}
  ram:     {kind: cylinder, A: cap_end, B: rod_end, rod: slide, area_A: 20 cm^2, area_B: 12 cm^2, stroke: 300 mm,
            dead: 0.3 L, leak: 0.004 L/min/bar ± 20 %, initial: 150 mm, initial_A: 80 bar, initial_B: 70 bar}
  table:   {kind: mass, at: slide, m: 300 kg, suspect: false}
  guides:  {kind: friction, from: slide, b: 20 kN*s/m ± 10 %, drag: 300 N ± 10 %, v0: 10 mm/s}
  load:    {kind: spring, from: slide, k: 50 kN/m ± 2 %, initial: 150 mm}

sensors:
  position: {measures: ram.position, unit: mm, noise: 0.05 mm}
  drive:    {measures: control, unit: "%", noise: 0.1 %}
  p_cap:    {measures: cap_end.e, unit: bar, noise: 0.3 bar}
  p_rod:    {measures: rod_end.e, unit: bar, noise: 0.3 bar}
  q_supply: {measures: valve.supply_flow, unit: L/min, noise: 0.05 L/min}
