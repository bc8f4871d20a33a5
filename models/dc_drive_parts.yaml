format: 1
name: DC motor, gearbox, flexible shaft and braked load, built from parts
inputs: {voltage: {unit: V}}
elements:
  supply: {kind: voltage_source, plus: terminal, voltage: voltage}
  motor:  {kind: dc_motor, plus: terminal, shaft: motor_side, R: 1.2 ohm ± 3 %, L: 4 mH ± 5 %,
           k: 0.06 N*m/A ± 2 %, J: 6e-5 kg*m^2 ± 2 %, b: 4e-5 N*m*s/rad ± 10 %}
  gear:   {kind: gearbox, from: motor_side, to: gear_side, ratio: 10, suspect: false}
  shaft:  {kind: flexible_shaft, from: gear_side, to: load_side, k: 40 N*m/rad ± 3 %, b: 0.02 N*m*s/rad ± 10 %}
  load:   {kind: inertia, at: load_side, J: 8e-3 kg*m^2 ± 2 %}
  brake:  {kind: rotary_friction, from: load_side, b: 0.01 N*m*s/rad ± 5 %, drag: 0.3 N*m ± 5 %, w0: 0.5 rad/s}
sensors:
  current:     {measures: motor.current, unit: A, noise: 50 mA}
  motor_speed: {measures: motor.speed, unit: rpm, noise: 10 rpm}
  load_speed:  {measures: load.f, unit: rpm, noise: 2 rpm}
