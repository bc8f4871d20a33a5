format: 1
name: A switchboard with a breaker, a heater, and a lamp behind a relay

inputs:
  command: {}

elements:
  battery: {kind: battery, plus: terminal, emf: 24 V ± 2 %, R: 50 mohm ± 20 %}
  breaker: {kind: breaker, from: terminal, to: bus, R: 10 mohm ± 50 %}
  heater:  {kind: resistor, from: bus, R: 6 ohm ± 5 %}
  relay:   {kind: relay, from: bus, to: socket, command: command, R: 10 mohm ± 50 %}
  lamp:    {kind: resistor, from: socket, R: 10 ohm ± 5 %}

sensors:
  v_battery: {measures: terminal.e, unit: V, noise: 0.03 V}
  v_bus:     {measures: bus.e, unit: V, noise: 0.03 V}
  v_lamp:    {measures: socket.e, unit: V, noise: 0.03 V}
  i_main:    {measures: breaker.current, unit: A, noise: 0.03 A}
  contact:   {measures: breaker.closed, contact: true}
