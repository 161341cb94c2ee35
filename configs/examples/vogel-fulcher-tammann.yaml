title: The Vogel-Fulcher-Tammann equation for a liquid at one pressure
model: {formula: exp(A + B/(T - T0)), target: eta}
coefficients: {A: 2, B: 1000, T0: {value: 0, max: 290}}
datasets:
  - {name: abdulagatov-2006-heptane-octane, where: "P == 5 and x_n-heptane == 0.5427"}
uncertainty: {profile: true}
