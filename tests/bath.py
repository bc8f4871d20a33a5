"""A heated bath, whose liquid a pump drives through a cooler."""

BATH = """\
parameters: {rho: 998 kg/m^3, cp: 4180 J/(kg*K)}
inputs: {duty: {}, water: {unit: degC}}
elements:
  pump:   {kind: centrifugal_pump, to: line, p0: 2.5 bar, q0: 60 L/min}
  trim:   {kind: filter, from: line, R: 0.1 bar/(L/min)}
  heater: {kind: heater, at: bath, power: 6 kW, duty: duty}
  tank:   {kind: thermal_mass, at: bath, C: 125 kJ/K, initial: 30 degC}
  cooler: {kind: cooler, from: bath, to: mains, UA: 150 W/K, flow: pump.flow}
  supply: {kind: temperature_source, at: mains, temperature: water}
  wall:   {kind: conduction, from: bath, to: room, G: 50 W/K}
  air:    {kind: temperature_source, at: room, temperature: 21 degC}
sensors:
  t_bath: {measures: bath.e, unit: degC, noise: 0.05 K}
  t_out:  {measures: cooler.outlet, unit: degC, noise: 0.05 K}
  flow:   {measures: pump.flow, unit: L/min, noise: 0.15 L/min}
"""
