format: 1
name: Auger, turned by a hydraulic motor on a variable pump

inputs:
  delivery: {unit: L/min}

elements:
  pump:    {kind: Sf, flow: delivery}
  hose:    {kind: C, value: 2 mL/bar ± 10 %}
  slip:    {kind: R, flow: k*e, k: 0.03 L/min/bar ± 20 %}
  motor:   {kind: TF, value: 1/D, D: 20 cc/rev ± 2 %}
  screw:   {kind: I, value: 0.05 kg*m^2 ± 5 %}
  grain:   {kind: R, effort: b*f, b: 0.18 N*m*s/rad ± 10 %}
  line:    {kind: 0}
  shaft:   {kind: 1}

bonds:
  - pump -> line -> motor -> shaft -> screw, grain
  - line -> hose, slip

sensors:
  pressure: {measures: line.e, unit: bar, noise: 0.3 bar}
  speed:    {measures: shaft.f, unit: rpm, noise: 4 rpm}
