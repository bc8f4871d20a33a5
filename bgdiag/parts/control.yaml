# These parts have no ports. Each is a signal, which formulas use by the part's name.
format: 1

submodels:
  pi_controller:
    about: A PI controller with a limited output, which does not wind up
    parameters:
      error: {about: set point minus measurement}
      kp: {about: output for each error}
      ki: {about: output for each error and time}
      high: {least: low, about: highest output}
      low: {default: -high, about: lowest output}
    elements:
      self: {kind: signal, value: "min(max(kp*error + ki*integral, low), high)", kp: kp, ki: ki}
      integral: {kind: integrator, rate: (self - ki*integral)/kp, suspect: false}

  lag:
    about: A first-order lag
    parameters:
      input: {about: what it follows}
      tau: {unit: s, above: 0, about: time constant}
      initial: {optional: true, about: output at the start}
    elements:
      self: {kind: integrator, rate: (input - self)/tau, tau: tau, initial: initial}

  limiter:
    about: Keeps a signal between two limits
    parameters:
      input: {about: what it limits}
      high: {least: low, about: highest output}
      low: {default: -high, about: lowest output}
    elements:
      self: {kind: signal, value: "min(max(input, low), high)", high: high, low: low}
