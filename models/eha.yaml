format: 1
name: Electro-hydrostatic actuator (motor, pump and cylinder in a closed circuit), against a spring

parameters:
  beta: 1 GPa

inputs:
  voltage: {unit: V}   # try steps between -24 and 24 V

elements:
  drive:  {kind: voltage_source, plus: terminal, voltage: voltage, suspect: false}
  motor:  {kind: dc_motor, plus: terminal, shaft: coupling, R: 0.9 ohm ± 3 %, k: 0.12 N*m/A ± 2 %,
           J: 4e-4 kg*m^2 ± 3 %, b: 3e-4 N*m*s/rad ± 10 %}
  pump:   {kind: displacement_pump, shaft: coupling, from: retract, to: extend, D: 2 cc/rev ± 1 %}
  ram:    {kind: cylinder, A: extend, B: retract, rod: slide, area_A: 10 cm^2, stroke: 300 mm, dead: 0.2 L,
           leak: 0.002 L/min/bar ± 20 %, initial: 150 mm, initial_A: 50 bar, initial_B: 50 bar}
  # The pump's case drain keeps both sides near the reservoir's pressure, and passes more as the pump wears.
  case_drain: {kind: case_drain, A: extend, B: retract, reservoir: boost, leak: 0.002 L/min/bar ± 20 %}
  reservoir:  {kind: pressure_source, at: boost, pressure: 50 bar, suspect: false}
  flap:   {kind: mass, at: slide, m: 80 kg, suspect: false}
  seals:  {kind: friction, from: slide, b: 8 kN*s/m ± 10 %, drag: 100 N ± 10 %, v0: 5 mm/s}
  load:   {kind: spring, from: slide, k: 70 kN/m ± 2 %}

submodels:
  case_drain:
    about: Leakage from both sides of a pump into its case, through clearances that wear alike
    ports: {A: hydraulic, B: hydraulic, reservoir: hydraulic}
    parameters:
      leak: {unit: L/min/bar}
    elements:
      self:   {kind: signal, value: leak, leak: leak}
      side_A: {kind: filter, from: A, to: reservoir, R: 1/self, suspect: false}
      side_B: {kind: filter, from: B, to: reservoir, R: 1/self, suspect: false}

sensors:
  current:   {measures: motor.current, unit: A, noise: 50 mA}
  speed:     {measures: motor.speed, unit: rpm, noise: 5 rpm}
  p_extend:  {measures: extend.e, unit: bar, noise: 0.2 bar}
  p_retract: {measures: retract.e, unit: bar, noise: 0.2 bar}
  position:  {measures: ram.position, unit: mm, noise: 0.05 mm}
