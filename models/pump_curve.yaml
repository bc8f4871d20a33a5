format: 1
name: Pump that fills a header tank through a control valve (lookup tables)

parameters:
  rho: 998 kg/m^3

tables:
  delivery:   # the pump's curve: flow against pressure
    from: bar
    to: L/min
    points: [[0, 120], [0.6, 105], [1.2, 80], [1.6, 50], [1.9, 0]]
    beyond: extend
  equal_percentage:   # the valve's characteristic: area against stem position
    from: "%"
    to: "%"
    points: [[0, 0], [20, 6], [40, 12], [60, 25], [80, 50], [100, 100]]

inputs:
  stem: {unit: "%"}

elements:
  pump:   {kind: R, flow: -condition*delivery(e), condition: 1 ± 3 %}
  outlet: {kind: node}
  hose:   {kind: oil_volume, at: outlet, V: 5 L, beta: 5 MPa, initial: 1.5 bar, suspect: false}
  valve:  {kind: proportional_valve, from: outlet, to: base, opening: equal_percentage(stem), a: 2 cm^2 ± 3 %}
  header: {kind: tank, at: base, A: 0.05 m^2 ± 1 %, initial: 0.5 m}
  drain:  {kind: orifice, from: base, a: 2.5 cm^2 ± 3 %}
  base:   {kind: node, suspect: true}

bonds:
  - outlet -> pump

sensors:
  pressure: {measures: outlet.e, unit: bar, noise: 0.01 bar}
  flow:     {measures: valve.f, unit: L/min, noise: 0.5 L/min}
  level:    {measures: header.level, unit: cm, noise: 2 mm}
