format: 1
name: Air path of a turbocharged engine (first guesses, to be calibrated)

# The columns are those of the LiU-ICE benchmark. The turbocharger is not modelled: its boost follows the air flow.

time: {column: time, unit: s}

parameters:
  R_air: 287 J/(kg*K)
  swept: 2 L

tables:
  boost:
    from: g/s
    to: kPa
    points: [[0, 0], [5, 0], [10, 2], [15, 6], [20, 10], [40, 10], [60, 20]]
    tolerance: 0.2 kPa

inputs:
  T:     {column: intercooler_temperature, unit: K, between: linear}
  w:     {column: engine_speed, unit: rad/s, between: linear}
  alpha: {column: throttle_position, unit: "%", between: linear}
  pa:    {column: ambient_pressure, unit: Pa}

elements:
  turbo: {kind: Se, effort: pa + boost(cylinders.f), suspect: false}
  duct:  {kind: 1}
  # A butterfly valve opens with the square of its angle. The flow chokes below a pressure ratio of 0.528.
  area:  {kind: signal, value: shut + linear*alpha + square*alpha^2, shut: 5 mm^2 ± 2 %, linear: 200 mm^2 ± 2 %, square: 2000 mm^2 ± 2 %, suspect: false}
  ratio: {kind: signal, value: "min(max(manifold.e/turbo.e, 0.528), 0.99)", suspect: false}
  throttle:
    kind: R
    flow: area*turbo.e/sqrt(R_air*T)*sqrt(7*(ratio^1.4286 - ratio^1.7143))*min(1, 100*e/turbo.e)
    suspect: false
  intake:   {kind: 0, leak_to: pa}   # below ambient pressure, a hole draws air in
  manifold: {kind: C, effort: q*R_air*T/V, V: 2 L ± 10 %, initial: 25 kPa, suspect: false}
  # Burnt gas that stays in the cylinders takes the place of some fresh air.
  cylinders:
    kind: R
    flow: filling*swept*w/(4*pi)*(e - residual)/(R_air*T)
    filling: 0.8 ± 1 %
    residual: 5 kPa ± 0.2 kPa
    suspect: false
  dose: {kind: signal, value: k*cylinders.f/w + dead, k: 15 ± 1 %, dead: 100 mg ± 5 mg, suspect: false}

bonds:
  - turbo -> duct -> throttle, intake
  - intake -> manifold, cylinders

sensors:
  p_ic: {column: Intercooler_pressure, measures: turbo.e, unit: Pa, noise: 200 Pa}
  p_im: {column: intake_manifold_pressure, measures: manifold.e, unit: Pa, noise: 200 Pa}
  W_af: {column: air_mass_flow, measures: throttle.f, unit: kg/s, noise: 0.05 g/s}
  fuel: {column: injected_fuel_mass, measures: dose, unit: kg, noise: 5 mg, suspect: false}
