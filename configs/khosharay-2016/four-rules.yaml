title: The four PR-mu mixing rules on measured n-heptane + n-octane
models:
  - {name: pr-mu, mixing: [linear, geometric]}   # the earlier rules, which have no k or l
  - {name: pr-mu, mixing: [rule1, rule2], free: [k, l0, l1]}   # three pressures are too few for l2
datasets: [abdulagatov-2006-heptane-octane]
validation: leave-one-isotherm-out
