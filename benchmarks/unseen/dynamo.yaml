format: 1
name: Belt-driven dynamo with a saturating field, a voltage regulator and a floating battery

parameters:
  creep: 10 rad/s
  i0: 1 A
  base: 70 V
  ceiling: 130 V

inputs:
  engine_speed: {unit: rpm, between: linear}
  demand: {unit: "%"}
  setpoint: {unit: V}

elements:
  engine:        {kind: Sf, flow: engine_speed}
  belt:          {kind: R, effort: grip*tanh(f/creep), grip: 50 N*m ± 6 %}
  rotor:         {kind: I, value: 0.15 kg*m^2 ± 2 %}
  bearing:       {kind: R, value: 0.006 N*m*s/rad ± 15 %}
  poles:         {kind: GY, value: k*tanh(field.f/knee), k: 1.1 V*s/rad ± 2 %, knee: 1.5 A ± 3 %}
  winding:       {kind: R, value: 0.45 ohm ± 5 %}
  choke:         {kind: I, value: 15 mH ± 5 %}
  brushes:       {kind: R, effort: drop*tanh(f/i0), drop: 1.8 V ± 10 %}
  capacitor:     {kind: C, value: 15 mF ± 10 %}
  heater:        {kind: R, flow: demand*e/R, R: 5.5 ohm ± 2 %}
  cells:         {kind: Se, value: 108 V ± 1 %}
  terminals:     {kind: R, value: 1.6 ohm ± 8 %}
  regulator:     {kind: Se, effort: "min(max(base + kp*(setpoint - bus.e), 0), ceiling)", kp: 5 ± 3 %}
  field_winding: {kind: R, value: 50 ohm ± 4 %}
  field_core:    {kind: I, value: 10 H ± 5 %}
  pulleys:       {kind: 0}
  shaft:         {kind: 1}
  armature:      {kind: 1}
  bus:           {kind: 0, suspect: true}
  battery:       {kind: 1}
  field:         {kind: 1}

bonds:
  - engine -> pulleys -> shaft -> poles -> armature -> bus -> battery -> terminals, cells
  - pulleys -> belt
  - shaft -> rotor, bearing
  - armature -> winding, choke, brushes
  - bus -> capacitor, heater
  - regulator -> field -> field_winding, field_core

sensors:
  speed:         {measures: shaft.f, unit: rpm, noise: 2 rpm}
  current:       {measures: armature.f, unit: A, noise: 0.15 A}
  voltage:       {measures: bus.e, unit: V, noise: 0.15 V}
  field_current: {measures: field.f, unit: A, noise: 10 mA}

probes:
  charge_current: {measures: battery.f, unit: A, noise: 0.1 A}
  torque:         {measures: belt.e, unit: N*m, noise: 0.2 N*m, cost: 10}
