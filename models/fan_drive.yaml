format: 1
name: An inverter, a permanent-magnet motor, a belt and a fan
inputs:
  u_d:         {column: Ud ref, unit: V, between: linear, noise: 0.01 V}
  u_q:         {column: Uq ref, unit: V, between: linear, noise: 0.01 V}
  temperature: {column: Motor temp, unit: degC, between: linear}
elements:
  inverter: {kind: inverter, d: d, q: q, u_d: u_d, u_q: u_q, dc: 560 V, switching: 4 kHz, dead_time: 2 us ± 10 %}
  motor:    {kind: pmsm, d: d, q: q, shaft: shaft, pole_pairs: 3, R: 1.1 ohm ± 5 %, Ld: 12 mH ± 5 %,
             psi: 0.2 Wb ± 2 %, J: 0.003 kg*m^2, temperature: temperature}
  bearings: {kind: rotary_friction, from: shaft, drag: 0.2 N*m ± 20 %, b: 0.001 N*m*s/rad ± 20 %}
  belt:     {kind: belt, from: shaft, to: wheel, r_from: 60 mm, r_to: 90 mm, k: 60 N/mm, b: 100 N*s/m,
             creep: 20 %/kN ± 20 %}
  fan:      {kind: fan, at: wheel, rated_speed: 1200 rpm, power: 1.1 kW ± 5 %, J: 0.15 kg*m^2 ± 3 %}
sensors:
  i_d:   {column: Id, measures: motor.i_d, unit: A, noise: 0.02 A}
  i_q:   {column: Iq, measures: motor.i_q, unit: A, noise: 0.02 A}
  speed: {column: Speed, measures: motor.speed, unit: rpm, noise: 0.5 rpm}
probes:
  fan_speed: {measures: wheel.f, unit: rpm, noise: 1 rpm}
