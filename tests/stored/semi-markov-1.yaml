kind: semi-markov
version: 1
name: Every key of the kind
time_unit: h
parameters: {life: 9, half: life / 2}
clocks:
  repair: {law: uniform, low: 0.5, high: 1.5}
transitions:
  - {from: 00, to: 01, after: {law: weibull, shape: 2, mean: half - 1, shift: 1}}
  - {from: 01, to: check, rate: 1 / half}
  - {from: check, to: "off", probability: 1/3, after: 0}
  - {from: check, to: "off", probability: 2/3, after: {law: fixed, value: 0}}
  - {from: "off", to: 00, clock: repair}
up: [00, 01, check]
start: {00: 0.5, 01: 0.5}
signals: {00: quiet, 01: {quiet: 0.5, loud: 0.5}, check: loud, "off": stopped}
rewards: {00: 1, "off": -2}
