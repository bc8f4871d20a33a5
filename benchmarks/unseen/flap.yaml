format: 1
name: Air flap, turned by a torque motor against a return spring

inputs:
  command: {unit: V}

elements:
  driver:  {kind: Se, effort: command}
  winding: {kind: R, value: 4 ohm ± 5 %}
  choke:   {kind: I, value: 60 mH ± 5 %}
  magnet:  {kind: GY, value: 0.3 N*m/A ± 5 %}
  blade:   {kind: I, value: 0.002 kg*m^2 ± 5 %}
  bearing: {kind: R, value: 0.015 N*m*s/rad ± 10 %}
  spring:  {kind: C, effort: k*q, k: 0.5 N*m/rad ± 5 %}
  circuit: {kind: 1}
  shaft:   {kind: 1}

bonds:
  - driver -> circuit -> magnet -> shaft -> blade, bearing, spring
  - circuit -> winding, choke

sensors:
  current: {measures: circuit.f, unit: A, noise: 8 mA}
  angle:   {measures: spring.q, unit: deg, noise: 0.15 deg}
