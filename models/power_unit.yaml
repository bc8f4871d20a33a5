format: 1
name: A hydraulic power unit that lifts a table
parameters: {rho: 870 kg/m^3, beta: 1.2 GPa}
inputs:
  spool:           {column: Y1, unit: "%", between: linear}
  oil_temperature: {column: TT1, unit: degC, between: linear}
elements:
  motor:  {kind: speed_source, at: coupling, speed: 1460 rpm, suspect: false}
  oil:    {kind: oil, temperature: oil_temperature, nu40: 32 mm^2/s, nu100: 5.4 mm^2/s, suspect: false}
  pump:   {kind: displacement_pump, shaft: coupling, to: line, D: 11 cc/rev ± 2 %,
           leak: 0.007 L/min/bar ± 20 %, viscosity: oil, rated_viscosity: 28 mPa*s}
  hose:   {kind: oil_volume, at: line, V: 2 L, initial: 110 bar, suspect: false}
  relief: {kind: relief_valve, from: line, setting: 100 bar ± 2 %, k: 1 L/min/bar ± 10 %}
  valve:  {kind: directional_valve, P: line, A: cap, B: annulus, command: spool, a: 2.5 mm^2 ± 5 %,
           gap: 0.01 mm^2 ± 20 %, tau: 40 ms ± 20 %}
  ram:    {kind: cylinder, A: cap, B: annulus, rod: table, area_A: 31.2 cm^2, area_B: 21 cm^2, stroke: 500 mm,
           leak: 0.002 L/min/bar ± 30 %, viscosity: oil, rated_viscosity: 28 mPa*s,
           initial: 250 mm, initial_A: 50 bar, initial_B: 45 bar}
  load:   {kind: mass, at: table, m: 600 kg, suspect: false}
  weight: {kind: force_source, at: table, force: -5.9 kN ± 3 %, suspect: false}
  guides: {kind: friction, from: table, drag: 500 N ± 20 %, b: 20 kN*s/m ± 20 %, v0: 5 mm/s}
sensors:
  p_line: {column: PT1, measures: line.e, unit: bar, noise: 0.3 bar}
  p_cap:  {column: PT2, measures: cap.e, unit: bar, noise: 0.3 bar}
  height: {column: GT1, measures: ram.position, unit: mm, noise: 0.2 mm}
probes:
  delivery: {measures: pump.flow, unit: L/min, noise: 0.1 L/min}
