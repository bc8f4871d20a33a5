format: 1
name: Three tanks in a row, fed at both ends

parameters:
  rho: 998 kg/m^3
  g: 9.81 m/s^2

inputs:
  q1: {unit: mL/s}
  q2: {unit: mL/s}

elements:
  pump1:   {kind: Sf, flow: q1}
  pump2:   {kind: Sf, flow: q2}
  tank1:   {kind: C, effort: rho*g*q/A, A: 154.08 cm^2 ± 1 %}
  tank2:   {kind: C, effort: rho*g*q/A, A: 153.59 cm^2 ± 1 %}
  tank3:   {kind: C, effort: rho*g*q/A, A: 154.41 cm^2 ± 1 %}
  valve12: {kind: R, flow: a*signed_sqrt(2*e/rho), a: 0.22497 cm^2 ± 3 %}
  valve23: {kind: R, flow: a*signed_sqrt(2*e/rho), a: 0.22506 cm^2 ± 3 %}
  drain:   {kind: R, flow: a*signed_sqrt(2*e/rho), a: 0.30006 cm^2 ± 3 %}
  base1:   {kind: 0, suspect: true}   # a suspect 0-junction may leak
  base2:   {kind: 0, suspect: true}
  base3:   {kind: 0, suspect: true}
  pipe12:  {kind: 1}
  pipe23:  {kind: 1}

bonds:
  - pump1 -> base1 -> pipe12 -> base2 -> pipe23 -> base3 -> drain
  - pump2 -> base3
  - base1 -> tank1
  - base2 -> tank2
  - base3 -> tank3
  - pipe12 -> valve12
  - pipe23 -> valve23

sensors:
  h1: {measures: tank1.e/(rho*g), unit: cm, noise: 1 mm}
  h2: {measures: tank2.e/(rho*g), unit: cm, noise: 1 mm}
  h3: {measures: tank3.e/(rho*g), unit: cm, noise: 0.11 cm}

probes:
  q12:   {measures: valve12.f, unit: mL/s, noise: 0.5 mL/s}
  q23:   {measures: valve23.f, unit: mL/s, noise: 0.5 mL/s}
  q_out: {measures: drain.f, unit: mL/s, noise: 0.5 mL/s}

# Learnt by `bgdiag calibrate`: how far a healthy rig strays from this model.
calibration:
  margin: 1.5
