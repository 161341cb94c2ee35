# With data.csv (the first rows of abdulagatov-2006-heptane-octane), this gave the result beside it.
# Every release must open these files unchanged: never write them again.
model: {name: free-volume, eos: pc-saft, mixing: mix4}
free: [alpha]
coefficients:
  L: {expr: 1.0765 - 0.0029*M}
  B.n-octane: {value: 0.0056, min: 0, max: 0.1}
datasets:
  - {file: data.csv, weight: 2, where: "T > 250"}
fit: {residual: uncertainty, loss: squares, starts: 2, seed: 0}
uncertainty: {profile: true, bootstrap: 10}
