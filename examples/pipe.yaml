# Heat in a bent rod: hot at the inlet, insulated at the outlet, and cooled through the wall.
equation: helmholtz
order: 7
mesh: { file: pipe.msh }
boundaries:
  inlet: { dirichlet: 1 }
  outlet: { neumann: 0 }
  wall: { robin: { coefficient: 0.2, value: 0 } }
solver: { tolerance: 1e-12 }
output:
  file: pipe.vtu
  probes: [[0, 0, 2]]
  integrals: { volume: 1, heat: u }
