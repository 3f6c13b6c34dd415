kind: petri-net
name: Four pumps, and spares that come one order at a time
time_unit: d
parameters: {stock: 2, lead: 30, batch: 1}
places: {running: 4, failed: 0, shelf: stock, used: 0, ordered: 0}
transitions:
  fail: {from: running, to: failed, rate: running / 400}
  swap: {from: [failed, shelf], to: [running, used], after: 0}
  order: {from: {used: batch}, to: ordered, after: 0, when: ordered == 0}
  deliver: {from: ordered, to: {shelf: batch}, after: lead}
up: running == 4
rewards: -500 * failed - 4 * shelf
