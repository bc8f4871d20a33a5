format: 1
name: Hydrostatic fan drive with a gas accumulator, a bypass valve and a long hose

parameters:
  rho: 860 kg/m^3
  shell: 1 L
  hose_volume: 1.5 L
  w0: 2 rad/s

inputs:
  engine_speed: {unit: rpm, between: linear}
  opening: {unit: "%"}

elements:
  pump:        {kind: Sf, flow: D*engine_speed, D: 16 cc/rev ± 2 %}
  accumulator: {kind: C, effort: precharge*(shell/(shell - q))^1.4, precharge: 25 bar ± 4 %}
  bypass:      {kind: R, flow: opening*a*signed_sqrt(2*e/rho), a: 1.6 mm^2 ± 3 %}
  oil_column:  {kind: I, value: 6.6e7 kg/m^4 ± 3 %, suspect: false}
  filter:      {kind: R, effort: k*f*abs(f), k: 0.012 bar/(L/min)^2 ± 8 %}
  hose_wall:   {kind: C, value: hose_volume/beta, beta: 0.5 GPa ± 8 %}
  case_drain:  {kind: R, flow: slip*e, slip: 0.012 L/min/bar ± 15 %}
  cooler:      {kind: R, value: 0.25 bar/(L/min) ± 10 %}
  motor:       {kind: TF, value: 1/D, D: 20 cc/rev ± 1 %}
  hub:         {kind: I, value: 0.12 kg*m^2 ± 2 %}
  blades:      {kind: R, effort: c*f*abs(f), c: 2e-3 N*m*s^2 ± 4 %}
  bearing:     {kind: R, effort: drag*tanh(f/w0), drag: 1.2 N*m ± 15 %}
  header:      {kind: 0, suspect: true}
  hose:        {kind: 1, suspect: true}
  inlet:       {kind: 0}
  through:     {kind: 1}
  shaft:       {kind: 1}

bonds:
  - pump -> header -> hose -> inlet -> through -> motor -> shaft -> hub, blades, bearing
  - header -> accumulator, bypass
  - hose -> oil_column, filter
  - inlet -> hose_wall, case_drain
  - through -> cooler

sensors:
  p_header:  {measures: header.e, unit: bar, noise: 0.25 bar}
  p_motor:   {measures: inlet.e, unit: bar, noise: 0.25 bar}
  fan_speed: {measures: shaft.f, unit: rpm, noise: 3 rpm}

probes:
  q_hose:   {measures: hose.f, unit: L/min, noise: 0.1 L/min, cost: 5}
  p_return: {measures: cooler.e, unit: bar, noise: 0.05 bar}
