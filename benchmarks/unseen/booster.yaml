format: 1
name: Booster pump with an air vessel, a rising main and a water tower

parameters:
  rho: 998 kg/m^3
  g: 9.81 m/s^2
  rated: 2900 rpm
  shell: 400 L
  lift: 25 m

inputs:
  speed: {unit: rpm, between: linear}
  demand: {unit: "%"}

elements:
  impeller:    {kind: Se, effort: head*(speed/rated)^2, head: 5.5 bar ± 2 %}
  strainer:    {kind: R, effort: k*f*abs(f), k: 0.004 bar/(L/s)^2 ± 6 %}
  pipe_water:  {kind: I, value: 2.5e7 kg/m^4 ± 3 %, suspect: false}
  vessel:      {kind: C, effort: precharge*(shell/(shell - q))^1.2, precharge: 2 bar ± 4 %}
  main_water:  {kind: I, value: 9e7 kg/m^4 ± 3 %, suspect: false}
  main:        {kind: R, effort: k*f*abs(f), k: 0.007 bar/(L/s)^2 ± 8 %}
  tower:       {kind: C, effort: rho*g*(lift + q/A), A: 0.3 m^2 ± 2 %}
  consumers:   {kind: R, flow: demand*a*signed_sqrt(2*(e - rho*g*lift)/rho), a: 20 cm^2 ± 3 %}
  discharge:   {kind: 1}
  station:     {kind: 0, suspect: true}
  rising:      {kind: 1}
  tower_base:  {kind: 0, suspect: true}

bonds:
  - impeller -> discharge -> station -> rising -> tower_base -> tower, consumers
  - discharge -> strainer, pipe_water
  - station -> vessel
  - rising -> main, main_water

sensors:
  pump_flow: {measures: discharge.f, unit: L/s, noise: 0.06 L/s}
  pressure:  {measures: station.e, unit: bar, noise: 0.01 bar}
  level:     {measures: tower.e/(rho*g) - lift, unit: m, noise: 10 mm}

probes:
  main_flow: {measures: rising.f, unit: L/s, noise: 0.06 L/s, cost: 3}
  drawn:     {measures: consumers.f, unit: L/s, noise: 0.06 L/s, cost: 3}
