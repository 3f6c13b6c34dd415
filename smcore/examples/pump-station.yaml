kind: components
name: Two duty pumps, cold spares and a repair crew
time_unit: h
parameters: {spares: 1, fitters: 1, upkeep: 0.5 * spares + 4 * fitters}
components:
  pump:
    count: 2 + spares
    life: {law: exponential, mean: 2000}
    repair: {law: lognormal, mu: 4, sigma: 0.8}
    crew: workshop
crews: {workshop: fitters}
standby:
  - {units: [pump], running: 2, start_failure: 0.02}
structure: {at_least: 2, of: [pump]}
profit: -upkeep
loss: 900 + upkeep
