# An electrical node is a voltage against `ground`.
format: 1

submodels:
  resistor:
    about: A resistor
    ports: &wire {from: electrical, to: {domain: electrical, default: ground}}
    parameters:
      R: {unit: ohm}
    elements:
      self: {kind: R, value: R}
      path: {kind: 1}
    bonds: &series
      - from -> path -> to, self

  winding:
    about: A resistance that rises with the temperature of the node `body`, and heats it
    ports: {<<: *wire, body: thermal}
    parameters:
      R: {unit: ohm, about: resistance at T_cold}
      alpha: &alpha {unit: 1/K, default: 0.00393 1/K, about: "temperature coefficient, by default that of copper"}
      T_cold: &T_cold {unit: degC, default: 20 degC, about: temperature at which R is stated}
    elements:
      self: {kind: R, effort: R*(1 + alpha*(body.e - T_cold))*f, R: R}
      losses: {kind: Sf, flow: self.e*self.f, suspect: false}
      path: {kind: 1}
    bonds:
      - from -> path -> to, self
      - losses -> body

  capacitor:
    about: A capacitor
    ports: *wire
    parameters:
      C: {unit: uF}
      initial: {unit: V, optional: true, about: voltage at the start}
    elements:
      self: {kind: C, value: C, initial: initial}
      path: {kind: 1}
    bonds: *series

  inductor:
    about: An inductor
    ports: *wire
    parameters:
      L: {unit: mH}
      initial: {unit: A, optional: true, about: current at the start}
    elements:
      self: {kind: I, value: L, initial: initial}
      path: {kind: 1}
    bonds: *series

  diode:
    about: A diode, as two straight lines. It conducts from `from` to `to`
    ports: *wire
    parameters:
      drop: {unit: V, default: 0.7 V, about: forward voltage}
      R: {unit: ohm, about: slope resistance when it conducts}
      R_off: {unit: Mohm, default: 10 Mohm, about: resistance when it blocks}
    elements:
      self: {kind: R, flow: "max(e - drop, 0)/R + e/R_off", drop: drop, R: R, R_off: R_off}
      path: {kind: 1}
    bonds: *series

  switch:
    about: A contact that follows a command at once
    ports: *wire
    parameters:
      command: {unit: "", default: "1", about: "0 is open and 1 is closed"}
      R: &contact_resistance {unit: mohm, about: resistance when it is closed}
      R_off: &insulation {unit: Mohm, default: 10 Mohm, about: resistance when it is open}
    elements:
      self: &contacts {kind: R, flow: "e/if(closed > 0.5, R, R_off)", R: R}
      closed: {kind: signal, value: command > 0.5, suspect: false}
      path: {kind: 1}
    bonds: *series
    outputs: &current {current: path.f}

  relay:
    about: A contact that a coil moves, after a time
    ports: *wire
    parameters:
      command: {unit: "", about: "1 when the coil is energised, and else 0"}
      R: *contact_resistance
      R_off: *insulation
      operate_time: {unit: ms, optional: true, about: from a change of the command until the contact follows}
      normally_closed: {unit: "", default: "0", about: 1 for a contact that the coil opens}
    elements:
      self: *contacts
      armature:
        kind: integrator
        rate: log(2)*((command > 0.5) - armature)/operate_time
        operate_time: operate_time
        otherwise: command
      closed: {kind: signal, value: "if(armature > 0.5, 1 - normally_closed, normally_closed)", suspect: false}
      path: {kind: 1}
    bonds: *series
    outputs: *current

  breaker:
    about: A circuit breaker. Given a rating, it trips when its bimetal has warmed, and stays open
    ports: *wire
    parameters:
      R: *contact_resistance
      R_off: *insulation
      command: {unit: "", default: "1", about: "0 is switched off and 1 is switched on"}
      rating: {unit: A, optional: true, about: the largest current that it carries for good}
      tau: {unit: s, default: 60 s, about: time constant of the bimetal}
    elements:
      self: *contacts
      bimetal:
        kind: integrator
        rate: "(if(bimetal < 1, (path.f/rating)^2, 2) - bimetal)/tau"
        rating: rating
        otherwise: 0*command
      closed: {kind: signal, value: "if(bimetal < 1, command > 0.5, 0)", suspect: false}
      path: {kind: 1}
    bonds: *series
    outputs: *current

  constant_power_load:
    about: Draws a given power, as a converter does. Below its lowest voltage it is a resistor
    ports: *wire
    parameters:
      power: {unit: W}
      v_min: {unit: V, default: 1 V, about: lowest voltage at which it draws its power}
    elements:
      self: {kind: R, flow: "power*e/max(abs(e), v_min)^2", power: power}
      path: {kind: 1}
    bonds: *series

  battery:
    about: A voltage behind a resistance, which may fall with the charge drawn
    ports: &terminals {plus: electrical, minus: {domain: electrical, default: ground}}
    parameters:
      emf: {unit: V, about: open-circuit voltage when full}
      R: {unit: ohm, about: internal resistance}
      droop: {unit: V/(A*h), optional: true, about: fall of the voltage with the charge drawn}
    elements:
      cell: {kind: Se, effort: emf}
      resistance: {kind: R, value: R}
      charge: {kind: C, effort: droop*q, droop: droop}
      path: {kind: 1}
    bonds:
      - cell, minus -> path -> plus, resistance, charge
    outputs: {current: path.f}

  dc_motor:
    about: A permanent-magnet DC motor
    ports: {<<: *terminals, shaft: rotation}
    parameters:
      R: {unit: ohm, about: winding resistance}
      k: {unit: N*m/A, about: torque constant}
      J: {unit: kg*m^2, about: rotor inertia}
      L: {unit: mH, optional: true, about: winding inductance}
      b: {unit: N*m*s/rad, optional: true, about: viscous friction}
      temperature: {unit: degC, optional: true, about: "of the winding, whose resistance then follows it"}
      alpha: *alpha
      T_cold: *T_cold
    elements:
      winding: {kind: R, value: R}
      warming: {kind: R, value: R*alpha*(temperature - T_cold), suspect: false}
      inductance: {kind: I, value: L}
      magnet: {kind: GY, value: k}
      rotor: {kind: I, value: J}
      bearing: {kind: R, value: b}
      armature: {kind: 1}
    bonds:
      - plus -> armature -> minus, winding, warming, inductance, magnet
      - magnet -> shaft -> rotor, bearing
    outputs: {current: armature.f, speed: shaft.f, torque: magnet.e2, heat: (winding.e + warming.e)*armature.f}

  pmsm:
    about: A permanent-magnet synchronous motor in the rotor's d and q axes, in peak phase volts and amperes
    ports: {d: electrical, q: electrical, shaft: rotation}
    parameters:
      pole_pairs: {unit: ""}
      R: {unit: ohm, about: resistance of one phase}
      Ld: {unit: mH, about: inductance in the d axis}
      Lq: {unit: mH, default: Ld, about: inductance in the q axis}
      psi: {unit: Wb, about: flux linkage of the magnets}
      J: {unit: kg*m^2, about: rotor inertia}
      b: {unit: N*m*s/rad, optional: true, about: viscous friction}
      temperature: {unit: degC, default: T_cold, about: "of the winding, whose resistance follows it"}
      alpha: *alpha
      T_cold: *T_cold
    elements:
      winding: {kind: signal, value: R*(1 + alpha*(temperature - T_cold)), R: R}
      magnet: {kind: signal, value: psi, psi: psi}
      R_d: &phase {kind: R, value: winding, suspect: false}
      R_q: *phase
      L_d: {kind: I, value: Ld}
      L_q: {kind: I, value: Lq}
      # Sources stand in for gyrators, since Park's amplitude-invariant transform carries 2/3 of the power.
      emf_d: {kind: Se, effort: -pole_pairs*shaft.f*L_q.p, suspect: false}
      emf_q: {kind: Se, effort: pole_pairs*shaft.f*(L_d.p + magnet), suspect: false}
      air_gap: {kind: Se, effort: 1.5*pole_pairs*((L_d.p + magnet)*L_q.f - L_q.p*L_d.f), suspect: false}
      rotor: {kind: I, value: J}
      bearing: {kind: R, value: b}
      axis_d: {kind: 1}
      axis_q: {kind: 1}
    bonds:
      - d -> axis_d -> R_d, L_d, emf_d
      - q -> axis_q -> R_q, L_q, emf_q
      - air_gap -> shaft -> rotor, bearing
    outputs:
      {i_d: L_d.f, i_q: L_q.f, speed: shaft.f, torque: air_gap.e, heat: 1.5*winding*(L_d.f^2 + L_q.f^2)}

  voltage_source:
    about: Holds a given voltage
    ports: *terminals
    parameters:
      voltage: {unit: V}
    elements:
      self: {kind: Se, effort: voltage}
      path: {kind: 1}
    bonds: &source
      - self, minus -> path -> plus

  current_source:
    about: Drives a given current out of `plus`
    ports: *terminals
    parameters:
      current: {unit: A}
    elements:
      self: {kind: Sf, flow: current}
      path: {kind: 1}
    bonds: *source
