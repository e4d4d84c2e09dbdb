name: within_host
description: >-
  A virus in one host, with an immune response that grows on infected cells and kills them. The
  values are illustrative.
source: >-
  The form of Nowak MA, Bangham CRM (1996). Population dynamics of immune responses to persistent
  viruses. Science 272, 74-79.
time_unit: day
states:
  x: {value: supply/d, description: uninfected cells}
  y: {value: 0, description: infected cells}
  v: {value: 0.01, description: free virus}
  z: {value: 0.01, description: cytotoxic T cells}
parameters:
  supply: {value: 1, description: supply of cells, units: 1/day}
  d: {value: 0.01, description: death rate of uninfected cells, units: 1/day}
  beta: {value: 0.005, description: infection rate, units: 1/day}
  a: {value: 0.5, description: death rate of infected cells, units: 1/day}
  p: {value: 1, description: killing rate, units: 1/day}
  k: {value: 50, description: virus made by an infected cell, units: 1/day}
  u: {value: 5, description: decay rate of virus, units: 1/day}
  c: {value: 0.2, description: responsiveness of T cells, units: 1/day}
  b: {value: 0.3, description: death rate of T cells, units: 1/day}
flows:
  - -> x: supply
  - x ->: d*x
  - x -> y: beta*x*v
  - y ->: (a + p*z)*y
  - -> v: k*y
  - v ->: u*v
  - -> z: c*y*z
  - z ->: b*z
infected: [y, v]
observe: v
population: x + y
transmission: beta
