# An electrical node is a voltage against `ground`.
format: 1

submodels:
  resistor:
    about: A resistor
    ports: &wire {from: electrical, to: {domain: electrical, default: ground}}
    parameters:
      R: {unit: ohm, least: 0}
    elements:
      self: {kind: R, value: R}
      path: {kind: 1}
    bonds: &series
      - from -> path -> to, self

  winding:
    about: A resistance that rises with the temperature of the node `body`, and heats it
    ports: {<<: *wire, body: thermal}
    parameters:
      R: {unit: ohm, least: 0, about: resistance at T_cold}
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
      C: {unit: uF, above: 0}
      initial: {unit: V, optional: true, about: voltage at the start}
    elements:
      self: {kind: C, value: C, initial: initial, wear: down}
      path: {kind: 1}
    bonds: *series

  inductor:
    about: An inductor
    ports: *wire
    parameters:
      L: {unit: mH, above: 0}
      initial: {unit: A, optional: true, about: current at the start}
    elements:
      self: {kind: I, value: L, initial: initial}
      path: {kind: 1}
    bonds: *series

  diode:
    about: A diode, as two straight lines. It conducts from `from` to `to`
    ports: *wire
    parameters:
      drop: {unit: V, default: 0.7 V, least: 0, about: forward voltage}
      R: {unit: ohm, least: 0, about: slope resistance when it conducts}
      R_off: {unit: Mohm, default: 10 Mohm, above: 0, about: resistance when it blocks}
    elements:
      self: {kind: R, flow: "max(e - drop, 0)/R + e/R_off", drop: drop, R: R, R_off: R_off}
      path: {kind: 1}
    bonds: *series

  switch:
    about: A contact that follows a command at once
    ports: *wire
    parameters:
      command: {unit: "", default: "1", about: "0 is open and 1 is closed"}
      R: &contact_resistance {unit: mohm, least: 0, about: resistance when it is closed}
      R_off: &insulation {unit: Mohm, default: 10 Mohm, above: 0, about: resistance when it is open}
    elements:
      self: &contacts {kind: R, flow: "e/if(closed > 0.5, R, R_off)", R: R, wear: {R: up, gain: down}}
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
      operate_time: {unit: ms, optional: true, above: 0, about: from a change of the command until the contact follows}
      normally_closed: {unit: "", default: "0", least: 0, most: 1, about: 1 for a contact that the coil opens}
    elements:
      self: *contacts
      armature:
        kind: integrator
        rate: log(2)*((command > 0.5) - armature)/operate_time
        operate_time: operate_time
        wear: {operate_time: up, gain: down}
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
      rating: {unit: A, optional: true, above: 0, about: the largest current that it carries for good}
      tau: {unit: s, default: 60 s, above: 0, about: time constant of the bimetal}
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
      v_min: {unit: V, default: 1 V, above: 0, about: lowest voltage at which it draws its power}
    elements:
      self: {kind: R, flow: "power*e/max(abs(e), v_min)^2", power: power}
      path: {kind: 1}
    bonds: *series

  battery:
    about: A voltage behind a resistance, which may fall with the charge drawn
    ports: &terminals {plus: electrical, minus: {domain: electrical, default: ground}}
    parameters:
      emf: {unit: V, about: open-circuit voltage when full}
      R: {unit: ohm, least: 0, about: internal resistance}
      droop: {unit: V/(A*h), optional: true, least: 0, about: fall of the voltage with the charge drawn}
    elements:
      cell: {kind: Se, effort: emf, wear: down}
      resistance: {kind: R, value: R, wear: up}
      charge: {kind: C, effort: droop*q, droop: droop, wear: up}
      path: {kind: 1}
    bonds:
      - cell, minus -> path -> plus, resistance, charge
    outputs: {current: path.f}

  dc_motor:
    about: A permanent-magnet DC motor
    ports: {<<: *terminals, shaft: rotation}
    parameters:
      R: {unit: ohm, least: 0, about: winding resistance}
      k: {unit: N*m/A, about: torque constant}
      J: {unit: kg*m^2, above: 0, about: rotor inertia}
      L: {unit: mH, optional: true, above: 0, about: winding inductance}
      b: {unit: N*m*s/rad, optional: true, least: 0, about: viscous friction}
      temperature: {unit: degC, optional: true, about: "of the winding, whose resistance then follows it"}
      alpha: *alpha
      T_cold: *T_cold
    elements:
      winding: {kind: R, value: R}
      warming: {kind: R, value: R*alpha*(temperature - T_cold), suspect: false}
      inductance: {kind: I, value: L}
      magnet: {kind: GY, value: k, wear: down}
      rotor: {kind: I, value: J}
      bearing: {kind: R, value: b, wear: up}
      armature: {kind: 1}
    bonds:
      - plus -> armature -> minus, winding, warming, inductance, magnet
      - magnet -> shaft -> rotor, bearing
    outputs: {current: armature.f, speed: shaft.f, torque: magnet.e2, heat: (winding.e + warming.e)*armature.f}

  pmsm:
    about: A permanent-magnet synchronous motor in the rotor's d and q axes, in peak phase volts and amperes
    ports: {d: electrical, q: electrical, shaft: rotation}
    parameters:
      pole_pairs: {unit: "", above: 0}
      R: {unit: ohm, least: 0, about: resistance of one phase}
      Ld: {unit: mH, above: 0, about: inductance in the d axis}
      Lq: {unit: mH, default: Ld, above: 0, about: inductance in the q axis}
      psi: {unit: Wb, about: flux linkage of the magnets}
      J: {unit: kg*m^2, above: 0, about: rotor inertia}
      b: {unit: N*m*s/rad, optional: true, least: 0, about: viscous friction}
      temperature: {unit: degC, default: T_cold, about: "of the winding, whose resistance follows it"}
      alpha: *alpha
      T_cold: *T_cold
    elements:
      winding: {kind: signal, value: R*(1 + alpha*(temperature - T_cold)), R: R}
      magnet: {kind: signal, value: psi, psi: psi, wear: down}
      R_d: &phase {kind: R, value: winding, suspect: false}
      R_q: *phase
      L_d: {kind: I, value: Ld}
      L_q: {kind: I, value: Lq}
      # Sources stand in for gyrators, since Park's amplitude-invariant transform carries 2/3 of the power.
      emf_d: {kind: Se, effort: -pole_pairs*shaft.f*L_q.p, suspect: false}
      emf_q: {kind: Se, effort: pole_pairs*shaft.f*(L_d.p + magnet), suspect: false}
      air_gap: {kind: Se, effort: 1.5*pole_pairs*((L_d.p + magnet)*L_q.f - L_q.p*L_d.f), suspect: false}
      rotor: {kind: I, value: J}
      bearing: {kind: R, value: b, wear: up}
      axis_d: {kind: 1}
      axis_q: {kind: 1}
    bonds:
      - d -> axis_d -> R_d, L_d, emf_d
      - q -> axis_q -> R_q, L_q, emf_q
      - air_gap -> shaft -> rotor, bearing
    outputs:
      {i_d: L_d.f, i_q: L_q.f, speed: shaft.f, torque: air_gap.e, heat: 1.5*winding*(L_d.f^2 + L_q.f^2)}

  induction_motor:
    about: A cage motor on the mains or at constant volts per hertz, from its nameplate, by Kloss's curve
    ports: {shaft: rotation}
    parameters:
      pole_pairs: {unit: "", above: 0}
      rated_power: {unit: kW, above: 0, about: at the shaft}
      rated_frequency: {unit: Hz, above: 0}
      rated_speed: {unit: rpm, above: pi*rated_frequency/pole_pairs, below: 2*pi*rated_frequency/pole_pairs}
      breakdown: {unit: "", default: "2.5", above: 1, most: 10, about: largest torque over the rated one}
      frequency: {unit: Hz, default: rated_frequency, about: "of the supply. Below zero, the field turns backwards"}
      flux: {unit: "", default: "1", least: 0, most: 2, about: "volts per hertz as a share of the rated, and 0 when off"}
      J: {unit: kg*m^2, above: 0, about: rotor inertia}
      b: {unit: N*m*s/rad, optional: true, least: 0, about: viscous friction}
      initial: {unit: rpm, optional: true, about: speed at the start}
      rated_current: {unit: A, optional: true, above: 0, about: for the output `current`}
      idle: {unit: "", default: "0.4", least: 0, below: 1, about: current at no load over the rated one}
    elements:
      # The lag behind the field at breakdown, which is in proportion to the resistance of the rotor's cage.
      cage:
        kind: signal
        value: (2*pi*rated_frequency/pole_pairs - rated_speed)*(breakdown + sqrt(breakdown^2 - 1))
        wear: up
      load: {kind: signal, value: (2*pi*frequency/pole_pairs - shaft.f)/cage, suspect: false}
      air_gap: {kind: Se, effort: breakdown*rated_power/rated_speed*flux^2*2*load/(1 + load^2), wear: down}
      rotor: {kind: I, value: J, initial: initial}
      bearing: {kind: R, value: b, wear: up}
    bonds:
      - air_gap -> shaft -> rotor, bearing
    outputs:
      speed: shaft.f
      torque: air_gap.e
      heat: air_gap.e*load*cage
      # The magnetising current and the rotor's, taken to be at right angles.
      current: >-
        abs(flux)*rated_current
        *sqrt(idle^2 + (1 - idle^2)*(1 + (breakdown + sqrt(breakdown^2 - 1))^2)*load^2/(1 + load^2))

  inverter:
    about: A three-phase inverter with dead time, averaged, in the d and q axes. It feeds a `pmsm`
    ports: {d: electrical, q: electrical}
    parameters:
      u_d: {unit: V, about: "demand in the d axis, in peak phase volts"}
      u_q: {unit: V, about: demand in the q axis}
      dc: {unit: V, above: 0, about: voltage of the DC link}
      dead_time: {unit: us, least: 0, below: 0.5/switching}
      switching: {unit: kHz, above: 0, about: switching frequency}
      drop: {unit: V, default: 0 V, least: 0, about: voltage across a switch that conducts}
      i0: {unit: A, default: 0.1 A, above: 0, about: "current over which the loss builds up, about its ripple"}
    elements:
      # Space-vector modulation reaches dc/sqrt(3). Each phase loses a square wave, of which 4/pi is the fundamental.
      modulator: {kind: signal, value: "1/sqrt(max(3*(u_d^2 + u_q^2)/dc^2, 1))"}
      legs: {kind: signal, value: 4/pi*(dc*dead_time*switching + drop), dead_time: dead_time}
      source_d: {kind: Se, effort: modulator*u_d, suspect: false}
      source_q: {kind: Se, effort: modulator*u_q, suspect: false}
      loss_d: {kind: R, effort: legs*f/sqrt(f^2 + axis_q.f^2 + i0^2), suspect: false}
      loss_q: {kind: R, effort: legs*f/sqrt(f^2 + axis_d.f^2 + i0^2), suspect: false}
      axis_d: {kind: 1}
      axis_q: {kind: 1}
    bonds:
      - source_d -> axis_d -> d, loss_d
      - source_q -> axis_q -> q, loss_q
    outputs:
      # Dead time takes voltage and no power. The switches' drop takes both.
      dc_current: 1.5*(d.e*axis_d.f + q.e*axis_q.f + 4/pi*drop*sqrt(axis_d.f^2 + axis_q.f^2))/dc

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
