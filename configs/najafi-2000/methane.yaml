title: Najafi's correlation for methane, in two stages
model: najafi
# First sigma and epsilon_k at zero density, then the five residual coefficients.
coefficients_from:
  - {title: zero density, free: [sigma, epsilon_k], datasets: [najafi-dilute-methane]}
free: [a, b1, b2, c1, c2]
datasets: [najafi-dense-methane]
