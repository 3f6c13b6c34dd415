kind: components
name: Twelve disks with double parity
time_unit: h
parameters: {disks: 12, parity: 2}
components:
  disk:
    count: disks
    life: {law: weibull, shape: 1.12, scale: 461386}
    repair: {law: weibull, shape: 2, scale: 12, shift: 6}
structure: {at_least: disks - parity, of: [disk]}
