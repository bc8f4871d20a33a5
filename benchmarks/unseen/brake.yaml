format: 1
name: Eddy-current brake on a flywheel, driven by a torque motor

inputs:
  demand: {unit: N*m}

elements:
  motor:    {kind: Se, effort: demand}
  rotor:    {kind: I, value: 0.02 kg*m^2 ± 5 %}
  coupling: {kind: C, effort: k*q, k: 30 N*m/rad ± 10 %}
  rubber:   {kind: R, value: 0.25 N*m*s/rad ± 20 %, suspect: false}
  flywheel: {kind: I, value: 0.1 kg*m^2 ± 5 %}
  brake:    {kind: R, effort: b*f, b: 0.15 N*m*s/rad ± 10 %}
  input:    {kind: 1}
  shaft:    {kind: 0}
  twist:    {kind: 1}
  output:   {kind: 1}

bonds:
  - motor -> input -> shaft -> output -> flywheel, brake
  - input -> rotor
  - shaft -> twist -> coupling, rubber

sensors:
  torque:  {measures: shaft.e, unit: N*m, noise: 0.03 N*m}
  driving: {measures: input.f, unit: rpm, noise: 1 rpm}
  driven:  {measures: output.f, unit: rpm, noise: 1 rpm}
