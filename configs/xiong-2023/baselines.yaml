title: Xiong's best three against the industrial models and Lötgering-Lin's rule
models:
  - {name: free-volume, eos: [tpr, pc-saft], mixing: mix4}
  - {name: entropy-scaling, eos: pc-saft, mixing: [mix2, loetgering-lin]}
  - {name: lbc, eos: [tpr, pc-saft]}
  - {name: lbc, eos: tpr, free: all}
  - {name: pedersen, eos: [mccarty, tpr, pc-saft]}
datasets: [locke-2015-methane-co2, stanwix-2015-methane-propane, abdulagatov-2006-heptane-octane]
