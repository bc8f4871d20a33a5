format: 1
name: Voice-coil shaker with a hardening suspension and a payload on a rubber mount

parameters:
  gap: 20 mm
  travel: 12 mm
  v0: 50 mm/s

inputs:
  command: {unit: V, between: linear}

elements:
  amplifier:  {kind: Se, effort: K*command, K: 4 ± 1 %}
  coil:       {kind: R, value: 3.2 ohm ± 4 %}
  inductance: {kind: I, value: 9 mH ± 6 %}
  magnet:     {kind: GY, value: Bl/(1 + (suspension.q/gap)^2), Bl: 14 N/A ± 2 %}
  table:      {kind: I, value: 0.8 kg ± 1 %}
  suspension: {kind: C, effort: k*q*(1 + (q/travel)^2), k: 6 N/mm ± 5 %}
  guide:      {kind: R, effort: drag*tanh(f/v0), drag: 1.5 N ± 20 %}
  rubber:     {kind: C, effort: k*q, k: 15 N/mm ± 6 %}
  damping:    {kind: R, value: 25 N*s/m ± 10 %}
  payload:    {kind: I, value: 1.2 kg ± 1 %}
  circuit:    {kind: 1, suspect: true}
  stroke:     {kind: 1}
  mount:      {kind: 0}
  squeeze:    {kind: 1}

bonds:
  - amplifier -> circuit -> magnet -> stroke -> mount -> payload
  - circuit -> coil, inductance
  - stroke -> table, suspension, guide
  - mount -> squeeze -> rubber, damping

sensors:
  current:      {measures: circuit.f, unit: A, noise: 20 mA}
  position:     {measures: suspension.q, unit: mm, noise: 0.03 mm}
  acceleration: {measures: payload.e/payload.value, unit: m/s^2, noise: 0.2 m/s^2}

probes:
  terminals: {measures: amplifier.e, unit: V, noise: 50 mV}
