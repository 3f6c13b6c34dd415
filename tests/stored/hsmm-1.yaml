kind: hsmm
version: 1
time_unit: h
training: {failures: 20, longest_life: 30.0, rmse: 2.5, coverage: 0.9}
step: 0.1
paces: 3
sudden_rate: 0.0
worn_at_start: 0.01
stages:
- {mean: 6.0, shape: 4.0, pace: 0.2, level: [0.0], progress: 0.0, variance: 1.0}
- {mean: 3.0, shape: 9.0, pace: 0.0, level: [20.0], progress: 1.0, variance: 1.5}
sensors:
  heat:
    centre: [50.0, 70.0]
    scale: [2.0, 4.0]
    slopes: [3.0, 0.0, 0.0]
    range: [-10.0, 30.0]
    loadings: [1.0]
    noise: [1.0]
conditions:
  gear:
    range: [1.0, 2.0]
    regimes: [1.0, 2.0]
  load:
    range: [0.0, 1.0]
unit_effects:
  covariance:
  - [1.0, 0.0]
  - [0.0, 0.5]
  pace: [0.0, 0.0]
unused: [hum]
