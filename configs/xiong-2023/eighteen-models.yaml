title: Xiong's eighteen models, as published, on three measured mixtures
models:
  - {name: free-volume, eos: [tpr, pc-saft], mixing: [mix1, mix2, mix3, mix4]}
  - {name: entropy-scaling, eos: [pr, pc-saft], mixing: [mix1, mix2, mix3, mix4]}
  - {name: friction-theory, eos: [pr, pc-saft]}
datasets: [locke-2015-methane-co2, stanwix-2015-methane-propane, abdulagatov-2006-heptane-octane]
