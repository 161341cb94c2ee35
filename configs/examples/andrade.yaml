title: Andrade's equation for a liquid at one pressure
model: {formula: exp(A + B/T), target: eta}   # T in K, eta in µPa s
coefficients: {A: 2, B: 1000}
datasets:
  - {name: abdulagatov-2006-heptane-octane, where: "P == 5 and x_n-heptane == 0.5427"}
