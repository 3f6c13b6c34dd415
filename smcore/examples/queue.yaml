kind: petri-net
name: Queue with one server and limited room
time_unit: h
parameters: {room: 12}
places: {queue: 0}
transitions:
  arrive: {to: queue, rate: 0.8, when: queue < room}
  serve: {from: queue, after: {law: lognormal, mean: 1, std: 2}}
up: queue < room
