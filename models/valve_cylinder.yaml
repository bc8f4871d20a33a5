format: 1
name: Valve-controlled cylinder on a pressure-compensated pump

parameters:
  rho: 860 kg/m^3
  beta: 1 GPa

inputs:
  command: {unit: "%"}   # of the valve: try ±60 % in turn, each for 1 s

elements:
  motor:  {kind: speed_source, at: coupling, speed: 1450 rpm, suspect: false}
  pump:   {kind: compensated_pump, shaft: coupling, to: line, D: 18 cc/rev ± 2 %, setting: 160 bar ± 1 %,
           band: 12 bar ± 10 %, tau: 20 ms, leak: 0.01 L/min/bar ± 20 %}
  hose:   {kind: oil_volume, at: line, V: 3 L, initial: 158 bar, suspect: false}
  valve:  {kind: directional_valve, P: line, A: cap_end, B: rod_end, command: command,
           a: 3 mm^2 ± 3 %, gap: 0.02 mm^2 ± 10 %, overlap: 10 % ± 5 %, tau: 25 ms ± 10 %}
  ram:    {kind: cylinder, A: cap_end, B: rod_end, rod: slide, area_A: 20 cm^2, area_B: 12 cm^2, stroke: 400 mm,
           dead: 0.3 L, leak: 0.005 L/min/bar ± 20 %, initial: 120 mm, initial_A: 60 bar, initial_B: 100 bar}
  table:  {kind: mass, at: slide, m: 200 kg, suspect: false}
  guides: {kind: stribeck_friction, from: slide, drag: 400 N ± 10 %, breakaway: 600 N ± 10 %, v_s: 20 mm/s,
           b: 15 kN*s/m ± 10 %, v0: 2 mm/s}

sensors:
  position: {measures: ram.position, unit: mm, noise: 0.05 mm}
  p_line:   {measures: line.e, unit: bar, noise: 0.3 bar}
  p_cap:    {measures: cap_end.e, unit: bar, noise: 0.3 bar}
  p_rod:    {measures: rod_end.e, unit: bar, noise: 0.3 bar}
  q_supply: {measures: valve.supply_flow, unit: L/min, noise: 0.05 L/min}
