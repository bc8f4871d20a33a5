format: 1
name: Air path of a turbocharged engine (first guesses, to be calibrated)

# The columns are those of the LiU-ICE benchmark. The turbocharger is not modelled: its boost follows the air flow.

time: {column: time, unit: s}

parameters:
  R_air: 287 J/(kg*K)
  swept: 2 L

tables:
  steady_boost:
    from: g/s
    to: kPa
    points: [[0, 0.1], [5, 0.1], [10, 2], [15, 6], [20, 10], [40, 10], [60, 40]]
    tolerance: 0.1 kPa
  # The volumetric efficiency. At part load the intake valves close late, and let some air back.
  filling:
    from: kPa
    to: "%"
    points: [[18, 60], [24, 60], [30, 60], [42, 60], [56, 60], [70, 60], [82, 65], [95, 80], [110, 90], [165, 100]]
    tolerance: 0.5 %

inputs:
  T:     {column: intercooler_temperature, unit: K, between: linear}
  w:     {column: engine_speed, unit: rad/s, between: linear}
  alpha: {column: throttle_position, unit: "%", between: linear}
  pa:    {column: ambient_pressure, unit: Pa}

elements:
  target: {kind: signal, value: steady_boost(cylinders.f), suspect: false}
  boost:  {kind: lag, input: target, tau: 0.5 s ± 10 %, suspect: false}   # the rotor takes time to speed up
  turbo:  {kind: Se, effort: pa + boost, suspect: false}
  duct:   {kind: 1}
  # A butterfly valve opens with the square of its angle, until the duct itself is the narrower.
  plate: {kind: signal, value: shut + linear*alpha + square*alpha^2, shut: 5 mm^2 ± 2 %, linear: 200 mm^2 ± 2 %, square: 2000 mm^2 ± 2 %, suspect: false}
  area:  {kind: signal, value: plate/sqrt(1 + (plate/bore)^2), bore: 700 mm^2 ± 2 %, suspect: false}
  # The flow chokes below a pressure ratio of 0.528.
  ratio: {kind: signal, value: "min(max(manifold.e/turbo.e, 0.528), 0.99)", suspect: false}
  throttle:
    kind: R
    flow: area*turbo.e/sqrt(R_air*T)*sqrt(7*(ratio^1.4286 - ratio^1.7143))*min(1, 100*e/turbo.e)
    suspect: false
  intake:   {kind: 0, leak_to: pa}   # below ambient pressure, a hole draws air in
  manifold: {kind: C, effort: q*R_air*T/V, V: 2 L ± 10 %, initial: 25 kPa, suspect: false}
  cylinders: {kind: R, flow: filling(e)*swept*w/(4*pi)*e/(R_air*T), suspect: false}
  dose: {kind: signal, value: k*cylinders.f/w + dead, k: 15 ± 1 %, dead: 100 mg ± 5 mg, suspect: false}

bonds:
  - turbo -> duct -> throttle, intake
  - intake -> manifold, cylinders

# One run cannot show how far a zero moves from day to day, so each has the accuracy of a usual sensor of its kind.
sensors:
  p_ic: {column: Intercooler_pressure, measures: turbo.e, unit: Pa, noise: 200 Pa, accuracy: 0.5 kPa}
  p_im: {column: intake_manifold_pressure, measures: manifold.e, unit: Pa, noise: 200 Pa, accuracy: 0.5 kPa}
  W_af: {column: air_mass_flow, measures: throttle.f, unit: kg/s, noise: 0.05 g/s, accuracy: 0.2 g/s}
  fuel: {column: injected_fuel_mass, measures: dose, unit: kg, noise: 5 mg, suspect: false}
