format: 1
name: Mixing plant (first guesses, to be calibrated)

# Three supply tanks drain in turn through V201 to V203 and the pump P201 into the mixing tank B204.
# P202 then pumps the water back through V204 to V206. The columns are those of the ModVA plant's recordings.

time: {column: Session Time Stamps, unit: s}

parameters:
  weight: 9.8 kPa/m                 # of water, for each metre of depth
  supply_area: 0.014 m^2
  gauge_slope: 1.1 ± 1 %            # B204's gauge is not linear: this is its slope when the tank is empty,
  gauge_bend: 0.015 1/L ± 10 %      # and this is how it bends

inputs:
  fill_flow: {column: Flow_after_Pump_P201, unit: L/min, between: linear}
  P202_on:   {column: Pump_P202_active}
  V201:      {column: Valve_V201_opening}
  V202:      {column: Valve_V202_opening}
  V203:      {column: Valve_V203_opening}
  V204:      {column: Valve_V204_opening}
  V205:      {column: Valve_V205_opening}
  V206:      {column: Valve_V206_opening}

submodels:
  supply_tank:
    about: A tank that is filled from above, and drawn from below
    parameters: {area: {unit: m^2}, weight: {unit: Pa/m, inherit: true}, inflow: {unit: m^3/s}, outflow: {unit: m^3/s}}
    elements:
      self:   {kind: C, effort: weight*q/area}
      inlet:  {kind: Sf, flow: inflow, suspect: false}
      outlet: {kind: Sf, flow: outflow, suspect: false}
      base:   {kind: 0, suspect: true}
    bonds:
      - inlet -> base -> self, outlet

elements:
  # Two valves can be open in one row. They then share the flow.
  drawn:    {kind: signal, value: P201.f/max(V201 + V202 + V203, 1), suspect: false}
  returned: {kind: signal, value: return_pipe.f/max(V204 + V205 + V206, 1), suspect: false}
  B201: {kind: supply_tank, area: supply_area, outflow: V201*drawn, inflow: V204*returned}
  B202: {kind: supply_tank, area: supply_area, outflow: V202*drawn, inflow: V205*returned}
  B203: {kind: supply_tank, area: supply_area, outflow: V203*drawn, inflow: V206*returned}

  # P201 delivers what its meter reads. The line ends above the water in B204.
  P201:       {kind: Sf, flow: gain*fill_flow, gain: 1 ± 1 %}
  fill_line:  {kind: 0, suspect: true}
  fill_pipe:  {kind: 1}
  fill_inlet: {kind: R, value: 2 kPa/(L/min), suspect: false}
  B204_inlet: {kind: Sf, flow: fill_pipe.f, suspect: false}
  B204:       {kind: C, effort: weight*q/area, area: 0.032 m^2}
  B204_base:  {kind: 0, suspect: true}

  # At a standstill P202 holds back the water in B204.
  P202:         {kind: Se, effort: P202_on*(rise + B204.e) - B204.e, rise: 30 kPa ± 2 %}
  return_pipe:  {kind: 1}
  return_water: {kind: I, value: 5 kPa*s/(L/min) ± 20 %, suspect: false}
  return_line:  {kind: R, value: 7 kPa/(L/min) ± 2 %}
  # The pipes to B202 and B203 differ a little from that to B201.
  branches:
    kind: R
    effort: (V205*to_B202 + V206*to_B203)*f
    to_B202: 0 kPa/(L/min) ± 0.1 kPa/(L/min)
    to_B203: 0 kPa/(L/min) ± 0.1 kPa/(L/min)

bonds:
  - P201 -> fill_line -> fill_pipe -> fill_inlet
  - B204_inlet -> B204_base -> B204, return_pipe
  - P202 -> return_pipe -> return_water, return_line, branches

sensors:
  # The supply tanks' gauges clip at 4 and 2061 mL, and flicker a little there.
  volume1: {measures: B201.q, column: Tank_B201_Volume, unit: mL, noise: 15 mL, range: [20 mL, 2050 mL]}
  volume2: {measures: B202.q, column: Tank_B202_Volume, unit: mL, noise: 15 mL, range: [20 mL, 2050 mL]}
  volume3: {measures: B203.q, column: Tank_B203_Volume, unit: mL, noise: 15 mL, range: [20 mL, 2050 mL]}
  volume4: {measures: (gauge_slope - gauge_bend*B204.q)*B204.q, column: Tank_B204_Volume, unit: mL, noise: 15 mL}
  # The return pump and its line are linear here, which holds to about 2 %: the noise is stated no finer than that.
  return_flow: {measures: return_pipe.f, column: Flow_after_Pump_P202, unit: L/min, noise: 0.1 L/min}
