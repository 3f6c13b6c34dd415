kind: hmm
version: 1
states: [good, bad]
start: good
matrix: {good: {good: 8/9, bad: 1/9}, bad: {good: 1}}
signals: {good: {law: poisson, mean: 2}, bad: {law: poisson, mean: 9}}
up: [good]
