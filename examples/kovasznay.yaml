# Kovasznay's steady wake of a grid at Re = 40, reached from a uniform stream.
equation: navier-stokes
order: 11
define:
  L: 20 - sqrt(400 + 4*pi^2)
  U: 1 - exp(L*x)*cos(2*pi*y)
  V: L/(2*pi)*exp(L*x)*sin(2*pi*y)
mesh:
  box:
    edges: [[-0.5, 0, 1.5], [-0.5, 0, 0.5, 1, 1.5]]
viscosity: 1/40
initial: { u: 1 }
boundaries:
  default: { velocity: [U, V] }
exact: { u: U, v: V, p: -exp(2*L*x)/2 }
time: { end: 20, step: 0.002 }
