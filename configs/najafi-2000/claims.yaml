citation: >-
  Najafi, Ghayeb and Parsafar 2000, New Correlation Functions for Viscosity Calculation of Gases Over Wide Temperature
  and Pressure Ranges.
substitutes:
  # Measurements within the ranges of Tables II and IV; 200 MPa is about Table IV's 25.3 mol/L at 300 K.
  najafi-dilute-methane: {name: methane-compilation, where: "T >= 273 and P <= 0.11"}
  najafi-dense-methane: {name: methane-compilation, where: "298 <= T <= 600 and P <= 200"}
  najafi-dilute-propane: {name: propane-compilation, where: "T <= 600 and (P <= 0.11 or rho <= 0.05)"}
  najafi-dense-propane: {name: propane-compilation, where: "400 <= T <= 600"}
figures:
  dense-methane: [crossing, deviation-density]
causes:
  "*phenol": >-
    The printed sigma, 0.5702 nm, is probably a transposition of 0.5072, which brings the AAD to 0.13 %.
  "*carbon-monoxide": &handbook >-
    The stand-in is a handbook correlation, not a reference one, so the disagreement may be its own.
  "*nitric-oxide": *handbook
  "*nitrogen-dioxide": *handbook
  "*neopentane": *handbook
  "*propane": Most of these measurements are later than the paper, which was fitted to tables of 1987.
  "*": >-
    The paper was fitted to older tables, which were not available. The stand-in fills the whole stated range of
    temperature and density, including states that those tables may not reach.
groups:
  - for_each: [zero-density.csv]
    studies:
      "dilute-${fluid}": &dilute
        title: "${fluid} at zero density"
        model: najafi
        free: [sigma, epsilon_k]
        datasets: ["najafi-dilute-${fluid}"]
    common: {table: Table II, row: "${fluid}", study: "dilute-${fluid}", paper_aad: "${mean}"}
    claims:
      - for_each: [{c: sigma}, {c: epsilon_k}]
        <<: &coefficient
          claim: "${c}.${fluid}"
          column: "${c}"
          coefficient: "${c}.${fluid}"
          published: {file: najafi-2000.csv, column: "${c}", component: "${fluid}"}
      - {claim: "zero-density AAD % of ${fluid}", column: AAD %, statistic: aad_percent, published: "${mean}"}
      - {claim: "zero-density maximum % of ${fluid}", column: max %, statistic: max_percent, published: "${max}"}
  - for_each: [dense.csv]
    studies:
      "dense-${fluid}":
        title: "Dense ${fluid}, with the refitted sigma and epsilon_k"
        model: najafi
        coefficients_from: [*dilute]
        free: [a, b1, b2, c1, c2]
        datasets: ["najafi-dense-${fluid}"]
    common: {row: "${fluid}", study: "dense-${fluid}", paper_aad: "${mean}"}
    claims:
      - {table: Table III, for_each: [{c: a}, {c: b1}, {c: b2}, {c: c1}, {c: c2}], <<: *coefficient}
      - {table: Table IV, claim: "dense AAD % of ${fluid}", column: AAD %, statistic: aad_percent, published: "${mean}"}
      - {table: Table IV, claim: "dense maximum % of ${fluid}", column: max %, statistic: max_percent, published: "${max}"}
