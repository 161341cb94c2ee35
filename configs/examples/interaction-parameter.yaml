title: The equation of state's k_ij, fitted through viscosity
model: {name: entropy-scaling, eos: pc-saft, mixing: mix2, kij: gross-sadowski}
free: [kij.methane.carbon-dioxide]
datasets: [locke-2015-methane-co2]
fit: {residual: uncertainty}
