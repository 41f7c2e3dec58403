# A plate heated from a hole, held at zero on the right and insulated elsewhere.
equation: helmholtz
order: 8
mesh: { file: plate.msh }
boundaries:
  hole: { dirichlet: 1 }
  right: { dirichlet: 0 }
  default: { neumann: 0 }
output:
  file: plate.vtu
  probes: [[1.5, 0.5]]
  integrals: { area: 1, conductance: u_x^2 + u_y^2 }
