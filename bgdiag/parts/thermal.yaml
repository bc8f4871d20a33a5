# A thermal node is a temperature, and its flows are heat flows. The surroundings are a temperature_source.
format: 1

submodels:
  thermal_mass:
    about: A body at one temperature
    ports: {at: thermal}
    parameters:
      C: {unit: J/K, above: 0, about: heat capacity}
      initial: {unit: degC, optional: true, about: temperature at the start}
    elements:
      self: {kind: C, value: C, initial: initial}
    bonds: [at -> self]

  conduction:
    about: Heat flow through a solid
    ports: &wall {from: thermal, to: thermal}
    parameters:
      G: {unit: W/K, least: 0, about: conductance}
    elements:
      self: {kind: R, flow: G*e, G: G}
      path: {kind: 1}
    bonds: &series
      - from -> path -> to, self

  convection:
    about: Heat flow between a surface and a fluid
    ports: *wall
    parameters:
      h: {unit: W/(m^2*K), least: 0, about: heat transfer coefficient}
      A: {unit: m^2, above: 0, about: surface}
    elements:
      self: {kind: R, flow: h*A*e, h: h, wear: down}
      path: {kind: 1}
    bonds: *series

  cooler:
    about: A heat exchanger that cools a liquid drawn from `from`, against air or water at `to`
    ports: *wall
    parameters:
      UA: {unit: W/K, above: 0, about: "conductance of its core, which falls as it fouls"}
      flow: {unit: L/min, about: of the liquid through it}
      rho: {unit: kg/m^3, inherit: true, above: 0, about: density of the liquid}
      cp: {unit: J/(kg*K), inherit: true, above: 0, about: specific heat of the liquid}
    elements:
      # By effectiveness and NTU, for a coolant that hardly warms. A trickle keeps the law defined at no flow.
      stream: {kind: signal, value: "max(rho*cp*abs(flow), 1e-4*UA)", suspect: false}
      self: {kind: R, flow: stream*(1 - exp(-UA/stream))*e, UA: UA, wear: down}
      path: {kind: 1}
    bonds: *series
    outputs: {outlet: from.e - self.f/stream}

  heater:
    about: Delivers a share of its rated power
    ports: {at: thermal}
    parameters:
      power: {unit: W, about: rated power}
      duty: {unit: "", default: "1", least: 0, most: 1, about: "0 is off and 1 is full power"}
    elements:
      self: {kind: Sf, flow: power*duty, power: power, wear: down}
    bonds: [self -> at]

  temperature_source:
    about: Holds a node at a given temperature
    ports: {at: thermal}
    parameters:
      temperature: {unit: degC}
    elements:
      self: {kind: Se, effort: temperature}
    bonds: [self -> at]
