# Turns about (S, I) = (2, 2) at angular speed w, and the radius r changes at the rate
# e r (r^2 - a)(b - r^2)/(1 + r^4). For 0 < a < b < 1 a stable focus lies inside a stable cycle.
# Below I = 1 the motion blends into a logistic outbreak, which gives it an unstable disease-free state.
name: rings
states: {S: 2, I: I0}
parameters: {a: 0.04, b: 0.25, e: 1, w: 3, I0: 2.9}
definitions:
  x: S - 2
  y: I - 2
  rr: x^2 + y^2
  growth: e*(rr - a)*(b - rr)/(1 + rr^2)
  blend: min(1, I^2)
equations:
  S: blend*(growth*x - w*y) - (1 - blend)*x
  I: blend*(growth*y + w*x) + (1 - blend)*5*I
new_infections: {I: blend*(growth*y + w*x) + (1 - blend)*5*I + I}
infected: [I]
