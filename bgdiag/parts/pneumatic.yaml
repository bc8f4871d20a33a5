# A pneumatic node is a gauge pressure, its flows are mass flows, and `ground` is the atmosphere.
format: 1

submodels:
  air_volume:
    about: A rigid vessel or a pipe that holds air
    ports: {at: pneumatic}
    parameters:
      V: {unit: L, above: 0, about: volume}
      n: {unit: "", default: "1", least: 1, most: 1.7, about: "polytropic exponent: 1 for slow changes, 1.4 for quick ones"}
      initial:
        {unit: barg, default: 0 bar, above: -atmosphere, about: "pressure at the start, with the air as warm as the day"}
      <<: &air
        rho_air:
          unit: kg/m^3
          inherit: true
          default: rho_ref*atmosphere/p_ref
          above: 0
          about: "density of the day's free air, by default at 20 °C"
        atmosphere: {unit: bara, inherit: true, default: 1.01325 bar, above: 0}
        rho_ref: {unit: kg/m^3, default: 1.185 kg/m^3, about: density of the reference air of ISO 6358}
        p_ref: {unit: bara, default: 1 bar, about: pressure of the reference air of ISO 6358}
    elements:
      # Air that is let out expands along the adiabat. Air that is let in brings the day's temperature, and by the
      # balance of energy then raises the pressure in a straight line.
      self:
        kind: C
        effort: (initial + atmosphere)*(min(filled, 1)^n + n*max(filled - 1, 0)) - atmosphere
        filled: q*atmosphere/(rho_air*V*(initial + atmosphere))
        V: V
        initial: initial
    bonds: [at -> self]
    sets:
      at: {warmth: "min(max(self.filled, 0.001), 1)^(n - 1)"}
    outputs: {mass: self.q}

  air_restriction:
    about: A nozzle or a valve that chokes, by ISO 6358
    ports: {from: pneumatic, to: {domain: pneumatic, default: ground}}
    parameters:
      C: {unit: L/(s*bar), least: 0, about: sonic conductance}
      b: {unit: "", default: "0.528", least: 0, below: 1, about: "critical pressure ratio, below which it is choked"}
      opening: {unit: "", default: "1", least: 0, most: 1, about: "0 is shut and 1 is open"}
      <<: *air
    elements:
      upstream: {kind: signal, value: "max(from.e, to.e) + atmosphere", suspect: false}
      self:
        kind: R
        flow: min(max(opening, 0), 1)*C*rho_ref*upstream*signed_sqrt(choking*(2 - abs(choking)))/sqrt(hotter)
        # The standard's ellipse, in the pressure drop as a share of that at which it chokes.
        choking: min(max(e/((1 - b)*upstream), -1), 1)
        # The temperature upstream, over that of the reference air.
        hotter: if(from.e > to.e, from.warmth, to.warmth)*atmosphere*rho_ref/(rho_air*p_ref)
        C: C
      path: {kind: 1}
    bonds:
      - from -> path -> to, self
    outputs: {free_air: self.f/rho_air, standard_air: self.f/rho_ref}

  compressor:
    about: Delivers the same flow of free air at any pressure, as a piston or a screw nearly does
    ports: {to: pneumatic}
    parameters:
      delivery: {unit: L/s, above: 0, about: free air delivered}
      load: {unit: "", default: "1", least: 0, most: 1, about: "0 is off and 1 is full load"}
      <<: *air
    elements:
      self: {kind: Sf, flow: load*delivery*rho_air, delivery: delivery, wear: down}
    bonds: [self -> to]

  air_supply:
    about: Holds a node at a given pressure
    ports: {at: pneumatic}
    parameters:
      pressure: {unit: barg}
    elements:
      self: {kind: Se, effort: pressure}
    bonds: [self -> at]
