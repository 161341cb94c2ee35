title: Tuning a pseudo-component
# n-Octane plays the unknown fraction, so that the example runs on measurements: only its molar mass is given.
components:
  C8+: {molar_mass: 114.2}
model: {name: free-volume, eos: pc-saft, mixing: mix4}
free: [alpha.C8+]
datasets:
  - name: abdulagatov-2006-heptane-octane
    columns: {x_C8+: x_n-octane}
    fluid: [n-heptane, C8+]
