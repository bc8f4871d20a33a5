# A mechanical node is a body or a shaft, with one speed. `ground` is the frame.
format: 1

submodels:
  mass:
    about: A mass that moves in a line
    ports: {at: translation}
    parameters:
      m: {unit: kg, above: 0}
      initial: {unit: m/s, optional: true, about: velocity at the start}
    elements:
      self: {kind: I, value: m, initial: initial}
    bonds: &load [at -> self]

  spring:
    about: A linear spring
    ports: &link {from: translation, to: {domain: translation, default: ground}}
    parameters:
      k: {unit: N/m, about: stiffness}
      initial: {unit: mm, optional: true, about: how far `from` is ahead of `to` at the start}
    elements:
      self: {kind: C, effort: k*q, k: k, initial: initial, wear: down}
      link: {kind: 0}
    bonds: &between
      - from -> link -> to, self

  damper:
    about: A viscous damper
    ports: *link
    parameters:
      b: {unit: N*s/m, least: 0}
    elements:
      self: {kind: R, value: b}
      link: {kind: 0}
    bonds: *between

  friction:
    about: Dry and viscous friction, smoothed about standstill
    ports: *link
    parameters:
      drag: {unit: N, least: 0, about: dry friction}
      b: {unit: N*s/m, default: 0 N*s/m, least: 0, about: viscous friction}
      v0: {unit: mm/s, default: 1 mm/s, above: 0, about: speed over which dry friction builds up}
    elements:
      self: {kind: R, effort: b*f + drag*tanh(f/v0), b: b, drag: drag, wear: up}
      link: {kind: 0}
    bonds: *between

  stribeck_friction:
    about: Friction that is highest at breakaway, falls as a film builds up, and then rises with speed
    ports: *link
    parameters:
      drag: {unit: N, least: 0, about: dry friction when it slides}
      breakaway: {unit: N, least: 0, about: dry friction at standstill}
      v_s: {unit: mm/s, above: 0, about: speed over which the one falls to the other}
      b: {unit: N*s/m, default: 0 N*s/m, least: 0, about: viscous friction}
      v0: {unit: mm/s, default: v_s/100, above: 0, about: speed over which dry friction builds up}
    elements:
      self:
        kind: R
        effort: b*f + (drag + (breakaway - drag)*exp(-(f/v_s)^2))*tanh(f/v0)
        <<: &stribeck {b: b, drag: drag, breakaway: breakaway, wear: up}
      link: {kind: 0}
    bonds: *between

  end_stop:
    about: Stiff stops at both ends of a travel
    ports: *link
    parameters:
      high: {unit: mm, least: low, about: position of the upper stop}
      low: {unit: mm, default: 0 mm, about: position of the lower stop}
      k: {unit: kN/mm, least: 0, about: stiffness}
      c: {unit: s/m, default: 5 s/m, least: 0, about: "damping, for each force on a stop"}
      initial: {unit: mm, optional: true, about: how far `from` is ahead of `to` at the start}
    elements: &stops
      self:
        {kind: C, effort: "k*(min(q - low, 0) + max(q - high, 0))", low: low, high: high, k: k, initial: initial}
      # Hunt and Crossley's damping, kept from pulling.
      cushion: {kind: R, effort: "abs(self.e)*min(max(c*f, -1), 1)", suspect: false}
      link: {kind: 0}
      twist: {kind: 1}
    bonds: &cushioned
      - from -> link -> to, twist
      - twist -> self, cushion
    outputs: {position: self.q, force: link.e}

  inertia:
    about: A body that turns
    ports: {at: rotation}
    parameters:
      J: {unit: kg*m^2, above: 0}
      initial: {unit: rpm, optional: true, about: speed at the start}
    elements:
      self: {kind: I, value: J, initial: initial}
    bonds: *load

  flexible_shaft:
    about: A shaft that twists
    ports: &shafts {from: rotation, to: {domain: rotation, default: ground}}
    parameters:
      k: {unit: N*m/rad, least: 0, about: stiffness}
      b: {unit: N*m*s/rad, optional: true, least: 0, about: damping}
      initial: {unit: rad, optional: true, about: twist at the start}
    elements:
      self: {kind: C, effort: k*q, k: k, initial: initial, wear: down}
      damping: {kind: R, value: b}
      link: {kind: 0}
      twist: {kind: 1}
    bonds:
      - from -> link -> to, twist
      - twist -> self, damping
    outputs: {torque: link.e}

  rotary_damper:
    about: Viscous friction on a shaft
    ports: *shafts
    parameters:
      b: {unit: N*m*s/rad, least: 0}
    elements:
      self: {kind: R, value: b}
      link: {kind: 0}
    bonds: *between

  rotary_friction:
    about: Dry and viscous friction on a shaft, smoothed about standstill
    ports: *shafts
    parameters:
      drag: {unit: N*m, least: 0, about: dry friction}
      b: {unit: N*m*s/rad, default: 0 N*m*s/rad, least: 0, about: viscous friction}
      w0: {unit: rad/s, default: 0.1 rad/s, above: 0, about: speed over which dry friction builds up}
    elements:
      self: {kind: R, effort: b*f + drag*tanh(f/w0), b: b, drag: drag, wear: up}
      link: {kind: 0}
    bonds: *between

  rotary_stribeck_friction:
    about: Friction on a shaft that is highest at breakaway, falls as a film builds up, and then rises with speed
    ports: *shafts
    parameters:
      drag: {unit: N*m, least: 0, about: dry friction when it slides}
      breakaway: {unit: N*m, least: 0, about: dry friction at standstill}
      w_s: {unit: rad/s, above: 0, about: speed over which the one falls to the other}
      b: {unit: N*m*s/rad, default: 0 N*m*s/rad, least: 0, about: viscous friction}
      w0: {unit: rad/s, default: w_s/100, above: 0, about: speed over which dry friction builds up}
    elements:
      self:
        kind: R
        effort: b*f + (drag + (breakaway - drag)*exp(-(f/w_s)^2))*tanh(f/w0)
        <<: *stribeck
        wear: up
      link: {kind: 0}
    bonds: *between

  rotary_end_stop:
    about: Stiff stops at both ends of a swing
    ports: *shafts
    parameters:
      high: {unit: deg, least: low, about: angle of the upper stop}
      low: {unit: deg, default: 0 deg, about: angle of the lower stop}
      k: {unit: N*m/rad, least: 0, about: stiffness}
      c: {unit: s/rad, default: 0.5 s/rad, least: 0, about: "damping, for each torque on a stop"}
      initial: {unit: deg, optional: true, about: how far `from` is ahead of `to` at the start}
    elements: *stops
    bonds: *cushioned
    outputs: {angle: self.q, torque: link.e}

  clutch:
    about: A friction clutch, smoothed about no slip
    ports: {from: rotation, to: rotation}
    parameters: &lining
      command: {unit: "", least: 0, most: 1, about: "0 is released and 1 is fully engaged"}
      capacity: {unit: N*m, least: 0, about: torque at which it slips when fully engaged}
      tau: {unit: ms, optional: true, above: 0, about: time constant of its actuator}
      w0: {unit: rad/s, default: 0.1 rad/s, above: 0, about: slip over which the torque builds up}
    elements: &plates
      self: {kind: R, effort: "min(max(clamp, 0), 1)*capacity*tanh(f/w0)", capacity: capacity, wear: down}
      clamp: {kind: integrator, rate: "(min(max(command, 0), 1) - clamp)/tau", tau: tau, otherwise: command,
        wear: {tau: up, gain: down}}
      link: {kind: 0}
    bonds: *between
    outputs: &slipping {torque: self.e, slip: self.f, heat: self.e*self.f}

  brake:
    about: A friction brake against the frame, smoothed about standstill
    ports: {at: rotation}
    parameters: *lining
    elements: *plates
    bonds: [at -> link -> self]
    outputs: *slipping

  belt:
    about: A belt between two pulleys, which stretches, creeps under load, and slips beyond its grip
    ports: {from: rotation, to: rotation}
    parameters:
      r_from: {unit: mm, above: 0, about: radius of the pulley on `from`}
      r_to: {unit: mm, above: 0, about: radius of the pulley on `to`}
      k: {unit: N/mm, least: 0, about: stiffness of both spans together}
      b: {unit: N*s/m, optional: true, least: 0, about: damping}
      grip: {unit: N, optional: true, above: 0, about: largest pull without slip}
      v_slip: {unit: m/s, default: 100 m/s, least: 0, about: speed of slip at twice that pull}
      creep: {unit: "%/kN", optional: true, least: 0, about: "share of the speed lost for each pull, which is 1/(E*A)"}
    elements:
      driver: {kind: TF, value: r_from, suspect: false}
      driven: {kind: TF, value: 1/r_to, suspect: false}
      self: {kind: C, effort: k*q, k: k, wear: down}
      damping: {kind: R, value: b}
      traction:
        {kind: R, flow: "v_slip*(max(e/grip - 1, 0) + min(e/grip + 1, 0))", grip: grip, wear: {grip: down, gain: up}}
      creeping: {kind: R, flow: creep*abs(driver.f2)*e, creep: creep, wear: up}
      link: {kind: 0}
      stretch: {kind: 1}
    bonds:
      - from -> driver -> link -> driven -> to
      - link -> stretch, traction, creeping
      - stretch -> self, damping
    outputs: {pull: link.e}

  fan:
    about: A fan or an impeller in a fixed duct, as the load on a shaft. It follows the fan laws
    ports: {at: rotation}
    parameters:
      rated_speed: {unit: rpm, above: 0}
      power: {unit: kW, least: 0, about: that it takes from the shaft at the rated speed}
      density: {unit: "", default: "1", least: 0, most: 10, about: "of the air, as a share of that at which it is rated"}
      J: {unit: kg*m^2, optional: true, above: 0, about: inertia of the wheel}
      rated_flow: {unit: m^3/h, optional: true, about: for the output `flow`}
      rated_pressure: {unit: Pa, optional: true, about: for the output `pressure`}
    elements:
      self: {kind: R, effort: power*density*f*abs(f)/rated_speed^3, power: power}
      wheel: {kind: I, value: J}
    bonds: ["at -> self, wheel"]
    outputs:
      torque: self.e
      flow: rated_flow*self.f/rated_speed
      pressure: rated_pressure*density*self.f*abs(self.f)/rated_speed^2

  backlash:
    about: A shaft or a gear mesh with free play, which is a spring once the flanks touch
    ports: *shafts
    parameters:
      gap: {unit: deg, least: 0, about: "the whole play, from one flank to the other"}
      k: {unit: N*m/rad, least: 0, about: stiffness in contact}
      b: {unit: N*m*s/rad, optional: true, least: 0, about: damping in contact}
      initial: {unit: rad, optional: true, about: "twist at the start, from the middle of the play"}
    elements: &play
      self: {kind: C, effort: "k*(max(q - gap/2, 0) + min(q + gap/2, 0))", gap: gap, k: k, initial: initial,
        wear: {gap: up, k: down}}
      # No larger than the spring's force, so that the flanks neither pull nor strike with a jump.
      damping: {kind: R, effort: "min(max(b*f, -abs(self.e)), abs(self.e))", b: b}
      link: {kind: 0}
      twist: {kind: 1}
    bonds: &twisted
      - from -> link -> to, twist
      - twist -> self, damping
    outputs: {torque: link.e}

  free_play:
    about: Backlash in a line, as in a worn nut or a pin joint
    ports: *link
    parameters:
      gap: {unit: mm, least: 0, about: "the whole play, from one side to the other"}
      k: {unit: N/m, least: 0, about: stiffness in contact}
      b: {unit: N*s/m, optional: true, least: 0, about: damping in contact}
      initial: {unit: mm, optional: true, about: "how far `from` is ahead at the start, from the middle of the play"}
    elements: *play
    bonds: *twisted
    outputs: {force: link.e}

  gearbox:
    about: A rigid gear without losses
    ports: {from: rotation, to: rotation}
    parameters:
      ratio: {unit: "", about: speed of `from` over speed of `to`}
    elements:
      self: {kind: TF, value: 1/ratio, ratio: ratio}
    bonds: [from -> self -> to]

  ball_screw:
    about: Turns rotation into travel
    ports: {shaft: rotation, nut: translation}
    parameters:
      lead: {unit: mm/rev, about: travel for each turn}
      b: {unit: N*m*s/rad, optional: true, least: 0, about: viscous friction}
    elements:
      self: {kind: TF, value: lead, lead: lead}
      friction: {kind: R, value: b, wear: up}
    bonds:
      - shaft -> self -> nut
      - shaft -> friction

  drum:
    about: A winch's drum, a conveyor's pulley, a wheel or a pinion, which turns rotation into travel without slip
    ports: {shaft: rotation, rim: translation}
    parameters:
      r: {unit: mm, above: 0, about: radius}
    elements:
      self: {kind: TF, value: r, r: r}
    bonds: [shaft -> self -> rim]

  encoder:
    about: The angle of a shaft in whole counts, as a signal
    ports: {at: rotation}
    parameters:
      counts: {unit: "", above: 0, about: "for each turn, after any quadrature"}
      initial: {unit: deg, optional: true, about: angle at the start}
    elements:
      angle: {kind: integrator, rate: at.f, initial: initial}
      self: {kind: signal, value: "floor(angle, 2*pi/counts)", suspect: false}
    outputs: {count: "floor(angle*counts/(2*pi), 1)"}

  force_source:
    about: Pushes a body with a given force
    ports: {at: translation}
    parameters:
      force: {unit: N}
    elements:
      self: {kind: Se, effort: force}
    bonds: &drive [self -> at]

  velocity_source:
    about: Moves a body at a given velocity
    ports: {at: translation}
    parameters:
      velocity: {unit: m/s}
    elements:
      self: {kind: Sf, flow: velocity}
    bonds: *drive

  torque_source:
    about: Drives a shaft with a given torque
    ports: {at: rotation}
    parameters:
      torque: {unit: N*m}
    elements:
      self: {kind: Se, effort: torque}
    bonds: *drive

  speed_source:
    about: Turns a shaft at a given speed
    ports: {at: rotation}
    parameters:
      speed: {unit: rpm}
    elements:
      self: {kind: Sf, flow: speed}
    bonds: *drive
