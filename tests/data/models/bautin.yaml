# Turns about (S, I) = (2, 2) at angular speed 3, and the radius r grows at the rate
# r (m + c r^2 - 4 r^4): a Hopf point at m = 0, and for c > 0 a fold of cycles at m = -c^2/16.
# Below I = 1 the motion blends into a logistic outbreak.
name: bautin
states: {S: 2, I: 2.1}
parameters: {m: -0.02, c: 1}
definitions:
  x: S - 2
  y: I - 2
  rr: x^2 + y^2
  growth: max(-2, m + c*rr - 4*rr^2)
  blend: min(1, I^2)
equations:
  S: blend*(growth*x - 3*y) - (1 - blend)*x
  I: blend*(growth*y + 3*x) + (1 - blend)*5*I
new_infections: {I: blend*(growth*y + 3*x) + (1 - blend)*5*I + I}
infected: [I]
