# A hydraulic node is a gauge pressure, and `ground` is the reservoir.
format: 1

submodels:
  tank:
    about: An open tank with upright walls
    ports: {at: hydraulic}
    parameters:
      A: {unit: m^2, above: 0, about: cross-section}
      initial: {unit: m, optional: true, about: level at the start}
      rho: &rho {unit: kg/m^3, inherit: true, above: 0, about: density of the liquid}
      g: {unit: m/s^2, inherit: true, default: 9.80665 m/s^2, above: 0, about: gravity}
    elements:
      self: {kind: C, effort: rho*g*q/A, A: A, initial: A*initial}
    bonds: [at -> self]
    outputs: {level: self.e/(rho*g), volume: self.q}

  oil_volume:
    about: A closed volume of liquid, such as a manifold or a hose
    ports: {at: hydraulic}
    parameters:
      V: {unit: L, above: 0, about: volume}
      beta: &beta {unit: GPa, inherit: true, above: 0, about: bulk modulus of the liquid}
      initial: {unit: barg, optional: true, about: pressure at the start}
    elements:
      self: {kind: C, value: V/stiffness, stiffness: beta, initial: initial, wear: {stiffness: down}}
    bonds: [at -> self]

  pipe:
    about: A round pipe in laminar flow
    ports: &line {from: hydraulic, to: {domain: hydraulic, default: ground}}
    parameters:
      length: {unit: m, above: 0}
      d: {unit: mm, above: 0, about: bore}
      mu: {unit: Pa*s, inherit: true, above: 0, about: dynamic viscosity of the liquid}
      inertance: {unit: kg/m^4, optional: true, above: 0, about: density times length over cross-section}
    elements:
      self: {kind: R, value: 128*mu*length/(pi*d^4), d: d, wear: {d: down, gain: up}}
      column: {kind: I, value: inertance, suspect: false}
      path: {kind: 1}
    bonds:
      - from -> path -> to, self, column

  orifice:
    about: A fixed restriction in turbulent flow
    ports: *line
    parameters:
      a: {unit: mm^2, least: 0, about: area times discharge coefficient}
      rho: *rho
    elements:
      self: {kind: R, flow: a*signed_sqrt(2*e/rho), a: a}
      path: {kind: 1}
    bonds: &series
      - from -> path -> to, self

  proportional_valve:
    about: An orifice whose area follows a command
    ports: *line
    parameters:
      opening: {unit: "", least: 0, most: 1, about: "0 is shut and 1 is open"}
      a: {unit: mm^2, least: 0, about: full area times discharge coefficient}
      overlap: &overlap
        unit: "%"
        optional: true
        above: -100 %
        below: 100 %
        about: share of the stroke before it begins to open. Below zero it is an underlap
      tau: &spool_lag {unit: ms, optional: true, above: 0, about: time constant of the spool}
      rho: *rho
    elements:
      self: {kind: R, flow: "min(max(edges, 0), 1)*a*signed_sqrt(2*e/rho)", a: a}
      travel: {kind: integrator, rate: "(min(max(opening, 0), 1) - travel)/tau", tau: tau, otherwise: opening,
        wear: {tau: up, gain: down}}
      edges: {kind: signal, value: "(max(travel, 0) - overlap)/(1 - overlap)", overlap: overlap, otherwise: travel}
      path: {kind: 1}
    bonds: *series

  check_valve:
    about: Lets flow pass one way only
    ports: *line
    parameters:
      k: {unit: L/min/bar, least: 0, about: flow for each pressure above cracking}
      cracking: {unit: bar, default: 0 bar, least: 0, about: pressure at which it opens}
    elements:
      self: {kind: R, flow: "k*max(e - cracking, 0)", k: k, cracking: cracking}
      path: {kind: 1}
    bonds: *series

  relief_valve:
    about: Opens above a set pressure
    ports: *line
    parameters:
      setting: {unit: barg, about: pressure at which it opens}
      k: {unit: L/min/bar, least: 0, about: flow for each pressure above the setting}
    elements:
      self: {kind: R, flow: "k*max(e - setting, 0)", k: k, setting: setting, wear: {setting: down}}
      path: {kind: 1}
    bonds: *series

  reducing_valve:
    about: Throttles the flow so as to hold the pressure at `to`. It does not relieve it
    ports: {from: hydraulic, to: hydraulic}
    parameters:
      setting: {unit: barg, about: pressure at `to` at which it is shut}
      band: {unit: bar, above: 0, about: how far below the setting it is wide open}
      a: {unit: mm^2, least: 0, about: full area times discharge coefficient}
      rho: *rho
    elements:
      self:
        kind: R
        flow: "min(max((setting - to.e)/band, 0), 1)*a*signed_sqrt(2*e/rho)"
        setting: setting
        a: a
      path: {kind: 1}
    bonds: *series

  flow_control_valve:
    about: A pressure-compensated valve that holds its flow. Below its margin, and backwards, it is an orifice
    ports: *line
    parameters:
      setting: {unit: L/min, about: flow that it holds}
      margin: {unit: bar, default: 7 bar, above: 0, about: least pressure drop at which it holds it}
    elements:
      self: {kind: R, flow: "setting*min(signed_sqrt(e/margin), 1)", setting: setting, margin: margin}
      path: {kind: 1}
    bonds: *series

  directional_valve:
    about: A proportional 4/3 valve with a closed centre. A positive command opens P to A and B to T
    ports: {P: hydraulic, A: hydraulic, B: hydraulic, T: {domain: hydraulic, default: ground}}
    parameters:
      command: {unit: "", least: -1, most: 1, about: "from -1 to 1"}
      a: {unit: mm^2, least: 0, about: full area of one edge times discharge coefficient}
      gap: {unit: mm^2, default: 0 mm^2, least: 0, about: "area of a shut edge, which grows with wear"}
      overlap: *overlap
      tau: *spool_lag
      rho: *rho
    elements:
      travel: {kind: integrator, rate: "(min(max(command, -1), 1) - travel)/tau", tau: tau, otherwise: command,
        wear: {tau: up, gain: down}}
      # The forward edges' opening less that of the backward ones. With an underlap, both have `both` besides.
      edges:
        kind: signal
        value: "(max(travel - overlap, 0) + min(travel + overlap, 0))/(1 - overlap)"
        overlap: overlap
        otherwise: travel
      both: {kind: signal, value: "max(a*overlap/(overlap - 1) - abs(spool)/2, 0)", otherwise: 0*a, suspect: false}
      spool: {kind: signal, value: "a*min(max(edges, -1), 1)", a: a}
      lands: {kind: signal, value: gap, gap: gap, wear: up}
      PA: &forward {kind: R, flow: "(max(spool, 0) + both + lands)*signed_sqrt(2*e/rho)", suspect: false}
      BT: *forward
      PB: &backward {kind: R, flow: "(max(-spool, 0) + both + lands)*signed_sqrt(2*e/rho)", suspect: false}
      AT: *backward
      path_PA: {kind: 1}
      path_BT: {kind: 1}
      path_PB: {kind: 1}
      path_AT: {kind: 1}
    bonds:
      - P -> path_PA -> A, PA
      - B -> path_BT -> T, BT
      - P -> path_PB -> B, PB
      - A -> path_AT -> T, AT
    outputs: {supply_flow: PA.f + PB.f, flow_A: PA.f - AT.f, flow_B: PB.f - BT.f}

  displacement_pump:
    about: Moves a fixed volume with each turn of its shaft
    ports: {shaft: rotation, from: {domain: hydraulic, default: ground}, to: hydraulic}
    parameters: &machine
      D: {unit: cc/rev, about: displacement}
      leak: {unit: L/min/bar, optional: true, least: 0, about: "internal leakage, which grows with wear"}
      viscosity: &viscosity
        {unit: mPa*s, default: rated_viscosity, above: 0, about: "of the liquid, if the leakage follows it"}
      rated_viscosity: &rated_viscosity {unit: mPa*s, default: 40 mPa*s, above: 0, about: at which the leakage is stated}
      b: {unit: N*m*s/rad, optional: true, least: 0, about: viscous friction}
    elements:
      displacement: {kind: TF, value: D, D: D, wear: down}
      leakage: &leakage {kind: R, flow: leak*e*rated_viscosity/viscosity, leak: leak, wear: up}
      slip: &slip {kind: signal, value: leakage.f, needs: leak, otherwise: 0*path.f, suspect: false}
      friction: &friction {kind: R, value: b, wear: up}
      path: {kind: 1}
      bypass: {kind: 1, needs: leak}
    bonds: &pumping
      - shaft -> displacement -> path
      - from -> path -> to -> bypass -> from, leakage
      - shaft -> friction
    outputs: &delivery {flow: path.f - slip, torque: displacement.e1}

  compensated_pump:
    about: A variable pump that cuts its displacement as the pressure nears its setting
    ports: {shaft: rotation, from: {domain: hydraulic, default: ground}, to: hydraulic}
    parameters:
      <<: *machine
      setting: {unit: barg, about: pressure at which it delivers nothing}
      band: {unit: bar, above: 0, about: how far below the setting it has its full displacement}
      tau: {unit: ms, optional: true, above: 0, about: time constant of the swash plate}
    elements:
      compensator: {kind: signal, value: "min(max((setting - to.e)/band, 0), 1)", setting: setting, band: band}
      plate: {kind: integrator, rate: (compensator - plate)/tau, tau: tau, otherwise: compensator,
        wear: {tau: up, gain: down}}
      displacement: {kind: TF, value: D*plate, D: D, wear: down}
      leakage: *leakage
      slip: *slip
      friction: *friction
      path: {kind: 1}
      bypass: {kind: 1, needs: leak}
    bonds: *pumping
    outputs: *delivery

  hydraulic_motor:
    about: Turns its shaft once for a fixed volume
    ports: {<<: *line, shaft: rotation}
    parameters: *machine
    elements:
      displacement: {kind: TF, value: 1/D, D: D}
      leakage: *leakage
      slip: *slip
      friction: *friction
      path: {kind: 1}
      bypass: {kind: 1, needs: leak}
    bonds:
      - from -> path -> to, displacement
      - from -> bypass -> to, leakage
      - displacement -> shaft -> friction
    outputs: {flow: path.f + slip, torque: displacement.e2}

  centrifugal_pump:
    about: A pump whose pressure falls with the square of its flow, and follows the affinity laws
    ports: &feed {from: {domain: hydraulic, default: ground}, to: hydraulic}
    parameters:
      p0: {unit: bar, least: 0, about: pressure at no flow and rated speed}
      q0: {unit: L/min, above: 0, about: flow at no pressure and rated speed}
      speed: {unit: "", default: "1", least: 0, most: 3, about: share of the rated speed}
    elements:
      self: {kind: R, effort: p0*(f*abs(f)/q0^2 - speed^2), p0: p0, q0: q0, wear: down}
      path: {kind: 1}
    bonds: *series
    outputs: {rise: -self.e, flow: self.f}

  cylinder:
    about: A double-acting cylinder with compressible chambers and end stops. Flow into A extends the rod
    ports: {A: hydraulic, B: hydraulic, rod: translation}
    parameters:
      area_A: {unit: cm^2, above: 0, about: piston area on the side of A}
      area_B: {unit: cm^2, default: area_A, above: 0, about: piston area on the side of B}
      stroke: {unit: mm, above: 0}
      dead: {unit: L, default: 0.1*area_A*stroke, above: 0, about: "volume of a chamber at its end, with its line"}
      leak: {unit: L/min/bar, optional: true, least: 0, about: leakage past the piston}
      viscosity: *viscosity
      rated_viscosity: *rated_viscosity
      beta: *beta
      k_stop: {unit: kN/mm, default: 100 kN/mm, above: 0, about: stiffness of the end stops}
      c_stop: {unit: s/m, default: 5 s/m, least: 0, about: "damping of the end stops, for each force on them"}
      initial: {unit: mm, optional: true, about: position at the start}
      initial_A: {unit: barg, optional: true, about: pressure at the start}
      initial_B: {unit: barg, optional: true, about: pressure at the start}
    elements:
      face_A: {kind: TF, value: 1/area_A, suspect: false}
      face_B: {kind: TF, value: area_B, suspect: false}
      oil_A: {kind: C, value: (dead + area_A*stops.q)/beta, initial: initial_A, suspect: false}
      oil_B: {kind: C, value: (dead + area_B*(stroke - stops.q))/beta, initial: initial_B, suspect: false}
      stops: {kind: C, effort: "k_stop*(min(q, 0) + max(q - stroke, 0))", initial: initial, suspect: false}
      # Hunt and Crossley's damping, kept from pulling.
      cushion: {kind: R, effort: "max(stops.e, 0)*max(c_stop*f, -1) - min(stops.e, 0)*min(c_stop*f, 1)", suspect: false}
      seal: *leakage
      bypass: {kind: 1, needs: leak}
    bonds:
      - A -> face_A -> rod -> face_B -> B -> oil_B
      - A -> oil_A
      - rod -> stops, cushion
      - A -> bypass -> B, seal
    outputs: {position: stops.q, force: face_A.e2 - face_B.e1}

  accumulator:
    about: A gas accumulator, which is stiff once it is empty
    ports: {at: hydraulic}
    parameters:
      V: {unit: L, above: 0, about: gas volume when empty}
      precharge: {unit: barg, above: -atmosphere, about: gas pressure when empty}
      n: {unit: "", default: "1.4", least: 1, most: 3, about: polytropic exponent}
      atmosphere: {unit: bara, inherit: true, default: 1.01325 bar, above: 0}
      k_empty: {unit: GPa, default: 1 GPa, above: 0, about: bulk modulus when empty}
      initial: {unit: L, optional: true, about: liquid volume at the start}
    elements:
      self:
        kind: C
        effort: (precharge + atmosphere)/max(1 - max(q, 0)/V, 0.001)^n - atmosphere + k_empty*min(q, 0)/V
        precharge: precharge
        wear: {precharge: down}
        initial: initial
    bonds: [at -> self]
    outputs: {volume: self.q}

  filter:
    about: A filter, whose resistance rises as it clogs
    ports: *line
    parameters:
      R: {unit: bar/(L/min), least: 0, about: pressure drop for each flow}
    elements:
      self: {kind: R, value: R, wear: up}
      path: {kind: 1}
    bonds: *series

  oil:
    about: The dynamic viscosity of a mineral oil at its temperature, as a signal
    parameters:
      temperature: {unit: degC}
      nu40: {unit: mm^2/s, above: nu100, about: "kinematic viscosity at 40 °C, which is the ISO grade"}
      nu100: {unit: mm^2/s, above: 0, about: kinematic viscosity at 100 °C}
      rho: *rho
      T40: {unit: degC, default: 40 degC, about: temperature of nu40}
      T100: {unit: degC, default: 100 degC, about: temperature of nu100}
      cSt: {unit: mm^2/s, default: 1 mm^2/s, about: the unit in which the law is stated}
    elements:
      # Walther's law (ASTM D341): log log(nu + 0.7 cSt) is a straight line over log T.
      self:
        kind: signal
        value: >-
          rho*cSt*(exp(log(nu40/cSt + 0.7)
          *(log(nu100/cSt + 0.7)/log(nu40/cSt + 0.7))^(log(temperature/T40)/log(T100/T40))) - 0.7)
        nu40: nu40
        nu100: nu100

  flow_source:
    about: Delivers a given flow
    ports: *feed
    parameters:
      flow: {unit: L/min}
    elements:
      self: {kind: Sf, flow: flow}
      path: {kind: 1}
    bonds:
      - self, from -> path -> to

  pressure_source:
    about: Holds a node at a given pressure
    ports: {at: hydraulic}
    parameters:
      pressure: {unit: barg}
    elements:
      self: {kind: Se, effort: pressure}
    bonds: [self -> at]
