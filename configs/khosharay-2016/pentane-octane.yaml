title: k and l of n-pentane + n-octane, rule 1
model: {name: pr-mu, mixing: rule1}
free: all
datasets: [barrufet-1999]
fit: {loss: aad}   # as the paper does
