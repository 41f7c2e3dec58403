# Air between a hot wall and a cold one.
equation: navier-stokes
order: 8
define:
  Ra: 1000000
  Pr: 0.71
  # Crowds the elements towards the walls.
  X: x - 0.1*sin(2*pi*x)
  Y: y - 0.1*sin(2*pi*y)
mesh:
  box:
    from: [0, 0]
    to: [1, 1]
    elements: [8, 8]
    map: [X, Y]
viscosity: sqrt(Pr/Ra)
force: [0, T]
boundaries: { default: wall }
scalars:
  T:
    diffusivity: 1/sqrt(Ra*Pr)
    boundaries:
      xmin: { dirichlet: 0.5 }
      xmax: { dirichlet: -0.5 }
      default: { neumann: 0 }
time: { end: 150, cfl: 0.5 }
output:
  probes: [[0.1, 0.9]]
  integrals:
    nusselt: sqrt(Ra*Pr)*u*T - T_x
  picture: { field: T, range: [-0.5, 0.5] }
