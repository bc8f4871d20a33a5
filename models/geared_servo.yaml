format: 1
name: Geared servo drive under speed control, with backlash and a winding that warms

inputs:
  target: {unit: rpm, between: linear}   # of the motor: try a sine of ±1500 rpm at 1 Hz

elements:
  control: {kind: pi_controller, error: target - motor.speed, kp: 0.2 V*s/rad, ki: 5 V/rad, high: 48 V,
            suspect: false}
  drive:   {kind: voltage_source, plus: terminal, voltage: control}
  motor:   {kind: dc_motor, plus: terminal, shaft: pinion, R: 1.2 ohm ± 3 %, k: 0.12 N*m/A ± 2 %,
            J: 1.5 kg*cm^2 ± 2 %, b: 1e-4 N*m*s/rad ± 10 %, temperature: housing.e}
  gear:    {kind: gearbox, from: pinion, to: wheel, ratio: 20, suspect: false}
  mesh:    {kind: backlash, from: wheel, to: output, gap: 0.3 deg ± 10 %, k: 3 kN*m/rad ± 10 %, b: 4 N*m*s/rad ± 20 %}
  arm:     {kind: inertia, at: output, J: 0.08 kg*m^2 ± 3 %}
  seals:   {kind: rotary_friction, from: output, drag: 1.5 N*m ± 10 %, b: 0.2 N*m*s/rad ± 10 %}
  resolver: {kind: encoder, at: pinion, counts: 4096, suspect: false}
  scale:   {kind: encoder, at: output, counts: 131072, suspect: false}
  losses:  {kind: heater, at: housing, power: motor.heat, suspect: false}
  copper:  {kind: thermal_mass, at: housing, C: 150 J/K, initial: 25 degC, suspect: false}
  cooling: {kind: conduction, from: housing, to: air, G: 0.8 W/K ± 10 %}
  room:    {kind: temperature_source, at: air, temperature: 25 degC, suspect: false}

sensors:
  voltage:      {measures: terminal.e, unit: V, noise: 0.05 V}
  current:      {measures: motor.current, unit: A, noise: 0.02 A}
  motor_angle:  {measures: resolver, unit: deg, noise: 0.05 deg}
  output_angle: {measures: scale, unit: deg, noise: 0.003 deg}
  temperature:  {measures: housing.e, unit: degC, noise: 0.1 K}
