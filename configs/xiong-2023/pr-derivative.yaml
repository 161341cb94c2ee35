title: Table 4's PR coefficients, with the exact da/dT and with alpha for its square root
models:
  - {name: entropy-scaling, eos: pr, da_dT: [exact, xiong]}
datasets:
  - stephan-1979-carbon-dioxide
  - stephan-1979-nitrogen
  - quinones-2012-hydrogen-sulfide
  - zeberg-2001-methane
  - zeberg-2001-ethane
  - zeberg-2001-propane
  - stephan-1979-isobutane
  - zeberg-2001-n-butane
  - stephan-1979-isopentane
  - zeberg-2001-n-pentane
  - zeberg-2001-n-hexane
  - zeberg-2001-n-heptane
  - zeberg-2001-n-octane
  - stephan-1979-n-nonane
  - zeberg-2001-n-decane
  - stephan-1979-n-undecane
  - zeberg-2001-n-dodecane
  - zeberg-2001-n-tridecane
  - zeberg-2001-n-tetradecane
  - zeberg-2001-n-pentadecane
  - zeberg-2001-n-hexadecane
  - zeberg-2001-n-octadecane
