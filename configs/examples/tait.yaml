title: A Tait-like pressure term on Andrade's equation
model: {formula: "exp(A + B/T) * ((P + E*(300/T)**n)/(0.1 + E*(300/T)**n))**D", target: eta}
coefficients: {A: 2, B: 1000, D: {value: 1, fixed: true}, E: {value: 100, min: 1}, n: 0}
datasets:
  - {name: abdulagatov-2006-heptane-octane, where: "x_n-heptane == 0.5427"}
