kind: components
version: 1
components:
  a:
    life: {law: mixture, weights: [0.5, 0.5], parts: [6, {law: erlang, order: 2, mean: 10}]}
    repair: {law: sum, parts: [1, {law: lognormal, mean: 1, std: 0.5}]}
    reserve: 0.5
structure: {parallel: [{series: [a]}, {at_least: 1, of: [a, a]}]}
reserve: 0.5
profit: 10
loss: 5
