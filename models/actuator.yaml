format: 1
name: Ball-screw actuator under a known load (first guesses, to be calibrated)

# The columns are those of the Cranfield actuator's recordings. A stepper motor follows a PI position controller.

parameters:
  v0: 5 mm/s
  mu: 0.3

inputs:
  set_point: {unit: mm, between: linear}
  load:      {unit: kgf}

elements:
  error:    {kind: signal, value: set_point - position, suspect: false}
  sum:      {kind: integrator, rate: error, initial: 0 mm*s, suspect: false}
  speed:    {kind: integrator, rate: (kp*error + ki*sum - speed)/tau, kp: 4 1/s ± 10 %, ki: 7 1/s^2 ± 10 %, tau: 0.08 s ± 10 %, initial: 0 mm/s, suspect: false}
  position: {kind: integrator, rate: speed, initial: 20 mm, suspect: false}
  stepper:  {kind: Sf, flow: speed, suspect: false}
  nut:      {kind: 1}
  weight:   {kind: Se, effort: load, suspect: false}
  screw:    {kind: R, effort: (Fc + mu*abs(load))*tanh(f/v0), Fc: 750 N ± 1 %}
  # The drive draws its idle current, and the mechanical power from its supply.
  drive:    {kind: signal, value: idle + stepper.e*stepper.f/U, idle: 0.37 A ± 1 %, U: 44 V, suspect: false}

bonds:
  - stepper -> nut -> screw
  - weight -> nut

sensors:
  position_error: {measures: error, unit: mm, noise: 0.25 mm, suspect: false}
  current:        {measures: drive, unit: A, noise: 0.04 A, suspect: false}
