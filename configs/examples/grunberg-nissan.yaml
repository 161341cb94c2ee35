title: Grunberg and Nissan's rule, with an Andrade equation for each liquid
model:
  formula: exp(x_n-heptane*(A1 + B1/T) + x_n-octane*(A2 + B2/T) + x_n-heptane*x_n-octane*G)
  target: eta
coefficients: {A1: 2, B1: 1000, A2: 2, B2: 1000, G: 0}
datasets:
  - {name: abdulagatov-2006-heptane-octane, where: "P == 5"}
