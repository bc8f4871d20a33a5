# A mechanical node is a body or a shaft, with one speed. `ground` is the frame.
format: 1

submodels:
  mass:
    about: A mass that moves in a line
    ports: {at: translation}
    parameters:
      m: {unit: kg}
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
      self: {kind: C, effort: k*q, k: k, initial: initial}
      link: {kind: 0}
    bonds: &between
      - from -> link -> to, self

  damper:
    about: A viscous damper
    ports: *link
    parameters:
      b: {unit: N*s/m}
    elements:
      self: {kind: R, value: b}
      link: {kind: 0}
    bonds: *between

  friction:
    about: Dry and viscous friction, smoothed about standstill
    ports: *link
    parameters:
      drag: {unit: N, about: dry friction}
      b: {unit: N*s/m, default: 0 N*s/m, about: viscous friction}
      v0: {unit: mm/s, default: 1 mm/s, about: speed over which dry friction builds up}
    elements:
      self: {kind: R, effort: b*f + drag*tanh(f/v0), b: b, drag: drag}
      link: {kind: 0}
    bonds: *between

  inertia:
    about: A body that turns
    ports: {at: rotation}
    parameters:
      J: {unit: kg*m^2}
      initial: {unit: rpm, optional: true, about: speed at the start}
    elements:
      self: {kind: I, value: J, initial: initial}
    bonds: *load

  flexible_shaft:
    about: A shaft that twists
    ports: &shafts {from: rotation, to: {domain: rotation, default: ground}}
    parameters:
      k: {unit: N*m/rad, about: stiffness}
      b: {unit: N*m*s/rad, optional: true, about: damping}
      initial: {unit: rad, optional: true, about: twist at the start}
    elements:
      self: {kind: C, effort: k*q, k: k, initial: initial}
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
      b: {unit: N*m*s/rad}
    elements:
      self: {kind: R, value: b}
      link: {kind: 0}
    bonds: *between

  rotary_friction:
    about: Dry and viscous friction on a shaft, smoothed about standstill
    ports: *shafts
    parameters:
      drag: {unit: N*m, about: dry friction}
      b: {unit: N*m*s/rad, default: 0 N*m*s/rad, about: viscous friction}
      w0: {unit: rad/s, default: 0.1 rad/s, about: speed over which dry friction builds up}
    elements:
      self: {kind: R, effort: b*f + drag*tanh(f/w0), b: b, drag: drag}
      link: {kind: 0}
    bonds: *between

  backlash:
    about: A shaft or a gear mesh with free play, which is a spring once the flanks touch
    ports: *shafts
    parameters:
      gap: {unit: deg, about: "the whole play, from one flank to the other"}
      k: {unit: N*m/rad, about: stiffness in contact}
      b: {unit: N*m*s/rad, optional: true, about: damping in contact}
      initial: {unit: rad, optional: true, about: "twist at the start, from the middle of the play"}
    elements: &play
      self: {kind: C, effort: "k*(max(q - gap/2, 0) + min(q + gap/2, 0))", gap: gap, k: k, initial: initial}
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
      gap: {unit: mm, about: "the whole play, from one side to the other"}
      k: {unit: N/m, about: stiffness in contact}
      b: {unit: N*s/m, optional: true, about: damping in contact}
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
      b: {unit: N*m*s/rad, optional: true, about: viscous friction}
    elements:
      self: {kind: TF, value: lead, lead: lead}
      friction: {kind: R, value: b}
    bonds:
      - shaft -> self -> nut
      - shaft -> friction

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
