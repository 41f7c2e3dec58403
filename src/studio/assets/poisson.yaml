# Poisson's equation on a plate with a hole.
equation: helmholtz
order: 8
define: { waves: 3 }
mesh: { file: plate.msh }
source: 120*sin(waves*pi*x)*cos(2*pi*y)
boundaries:
  hole: { dirichlet: 2 }
  default: { neumann: 0 }
output:
  probes: [[1.5, 0.5]]
  picture: { outline: true }
