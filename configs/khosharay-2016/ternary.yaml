title: The ternary, predicted from fits to its three binaries
model: {name: pr-mu, mixing: rule1}
fit: {loss: aad}
# Each stage is fitted first, with the model and the fit options above.
coefficients_from:
  - {title: n-pentane + n-octane, datasets: [barrufet-1999]}
  - {title: n-pentane + n-decane, datasets: [estrada-baltazar-1998-pentane-decane]}
  - {title: n-octane + n-decane, datasets: [estrada-baltazar-1998-octane-decane]}
free: []
datasets:
  - {name: iglesias-silva-1999, held_out: true}
