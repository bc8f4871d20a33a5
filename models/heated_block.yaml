format: 1
name: Heated block in a housing, cooled by the room (a pseudo bond graph)

inputs:
  duty: {unit: "%"}
  room: {unit: degC, noise: 0.05 degC}

elements:   # efforts are temperatures, and flows are heat flows
  heater:  {kind: Sf, flow: P*duty, P: 200 W ± 2 %}
  block:   {kind: C, value: 450 J/K ± 3 %, initial: 20 degC}
  contact: {kind: R, value: 0.15 K/W ± 5 %}
  housing: {kind: C, value: 900 J/K ± 3 %, initial: 20 degC}
  fins:    {kind: R, flow: h*A*e, h: 25 W/(m^2*K) ± 5 %}
  air:     {kind: Se, effort: room, suspect: false}
  core:    {kind: 0}
  shell:   {kind: 0}
  inward:  {kind: 1}
  outward: {kind: 1}

parameters:
  A: 0.2 m^2

bonds:
  - heater -> core -> inward -> shell -> outward -> air
  - core -> block
  - inward -> contact
  - shell -> housing
  - outward -> fins

sensors:
  t_block:   {measures: block.e, unit: degC, noise: 0.1 degC}
  t_housing: {measures: housing.e, unit: degC, noise: 0.1 degC}
