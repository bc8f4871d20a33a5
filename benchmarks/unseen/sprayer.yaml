format: 1
name: Sprayer, fed by a centrifugal pump through a long hose

inputs:
  speed: {unit: rpm}

parameters: {rated: 2800 rpm}

elements:
  pump:    {kind: Se, effort: head*(speed/rated)^2, head: 5 bar ± 5 %}
  hose:    {kind: R, effort: k*f, k: 0.02 bar/(L/min) ± 20 %}
  column:  {kind: I, value: 0.006 bar*s/(L/min) ± 20 %, suspect: false}
  vessel:  {kind: C, value: 0.4 L/bar ± 15 %}
  nozzles: {kind: R, flow: g*e, g: 12 L/min/bar ± 10 %}
  feed:    {kind: 1}
  boom:    {kind: 0}

bonds:
  - pump -> feed -> boom -> vessel, nozzles
  - feed -> hose, column

sensors:
  flow:     {measures: feed.f, unit: L/min, noise: 0.2 L/min}
  pressure: {measures: boom.e, unit: bar, noise: 0.01 bar}
