# A pneumatic node is a gauge pressure, its flows are mass flows, and `ground` is the atmosphere.
format: 1

submodels:
  air_volume:
    about: A rigid vessel or a pipe that holds air
    ports: {at: pneumatic}
    parameters:
      V: {unit: L, about: volume}
      n: {unit: "", default: "1", about: "polytropic exponent: 1 for slow changes, 1.4 for quick ones"}
      initial: {unit: bar, default: 0 bar, about: pressure at the start}
      rho_air: &rho_air {unit: kg/m^3, inherit: true, default: 1.185 kg/m^3, about: density of free air}
      atmosphere: &atmosphere {unit: bar, inherit: true, default: 1.01325 bar}
    elements:
      self: {kind: C, effort: atmosphere*((q/(rho_air*V))^n - 1), V: V, initial: initial}
    bonds: [at -> self]

  air_restriction:
    about: A nozzle or a valve that chokes, by ISO 6358
    ports: {from: pneumatic, to: {domain: pneumatic, default: ground}}
    parameters:
      C: {unit: L/(s*bar), about: sonic conductance}
      b: {unit: "", default: "0.528", about: "critical pressure ratio, below which it is choked"}
      opening: {unit: "", default: "1", about: "0 is shut and 1 is open"}
      rho_air: *rho_air
      atmosphere: *atmosphere
    elements:
      upstream: {kind: signal, value: "max(from.e, to.e) + atmosphere", suspect: false}
      self:
        kind: R
        flow: min(max(opening, 0), 1)*C*rho_air*upstream*signed_sqrt(choking*(2 - abs(choking)))
        # The standard's ellipse, in the pressure drop as a share of that at which it chokes.
        choking: min(max(e/((1 - b)*upstream), -1), 1)
        C: C
      path: {kind: 1}
    bonds:
      - from -> path -> to, self
    outputs: {free_air: self.f/rho_air}

  air_supply:
    about: Holds a node at a given pressure
    ports: {at: pneumatic}
    parameters:
      pressure: {unit: bar}
    elements:
      self: {kind: Se, effort: pressure}
    bonds: [self -> at]
