format: 1
name: Three tanks in a row, built from parts
parameters: {rho: 998 kg/m^3, g: 9.81 m/s^2}
inputs: {q1: {unit: mL/s}, q2: {unit: mL/s}}
elements:
  pump1:   {kind: flow_source, to: base1, flow: q1}
  pump2:   {kind: flow_source, to: base3, flow: q2}
  tank1:   {kind: tank, at: base1, A: 154 cm^2 ± 1 %}
  tank2:   {kind: tank, at: base2, A: 154 cm^2 ± 1 %}
  tank3:   {kind: tank, at: base3, A: 154 cm^2 ± 1 %}
  valve12: {kind: orifice, from: base1, to: base2, a: 0.225 cm^2 ± 3 %}
  valve23: {kind: orifice, from: base2, to: base3, a: 0.225 cm^2 ± 3 %}
  drain:   {kind: orifice, from: base3, to: ground, a: 0.3 cm^2 ± 3 %}
  base1:   {kind: node, suspect: true}   # a suspect node may leak
  base2:   {kind: node, suspect: true}
  base3:   {kind: node, suspect: true}
sensors:
  h1: {measures: tank1.level, unit: cm, noise: 1 mm}
  h2: {measures: tank2.level, unit: cm, noise: 1 mm}
  h3: {measures: tank3.level, unit: cm, noise: 1 mm}
