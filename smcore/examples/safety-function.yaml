kind: components
name: A trip with three sensors, a logic solver and two valves
time_unit: h
parameters: {interval: 8760, beta: 0.1}
components:
  sensor: {count: 3, life: {law: exponential, rate: 1e-6}, repair: 8, test: {every: interval}}
  logic: {life: {law: exponential, rate: 1e-8}, repair: 8, test: {every: interval}}
  valve: {count: 2, life: {law: exponential, rate: 2e-6}, repair: 24, test: {every: interval}}
common_causes:
  - {units: [sensor], beta: 0.05}
  - {units: [valve], beta: beta}
structure: {series: [{at_least: 2, of: [sensor]}, logic, {parallel: [valve]}]}
