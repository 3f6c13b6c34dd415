kind: petri-net
name: Two machines with a buffer between them
time_unit: h
parameters: {size: 5}
places: {working: 1, broken: 0, free: size, buffer: 0}
transitions:
  make: {from: [working, free], to: [working, buffer], rate: 1.2}
  pack: {from: buffer, to: free, rate: 1}
  fail: {from: working, to: broken, rate: 0.02, when: free > 0}
  mend: {from: broken, to: working, after: {law: lognormal, mean: 4, std: 2}}
up: buffer > 0
rewards: 100 * (buffer > 0) - 0.5 * size
