# Heat through 2 mm of copper and 1 mm of glass, in SI units. The jump lies on an element edge, so the answer is exact.
equation: helmholtz
order: 4
define:
  copper: 400
  glass: 1
  flux: 80/(0.002/copper + 0.001/glass)
mesh:
  box:
    edges: [[0, 0.001, 0.002, 0.003], [0, 0.001]]
    periodic: [y]
diffusivity: "x < 0.002 ? copper : glass"
boundaries:
  xmin: { dirichlet: 373 }
  xmax: { dirichlet: 293 }
exact: "x < 0.002 ? 373 - flux*x/copper : 293 + flux*(0.003 - x)/glass"
solver: { tolerance: 1e-13 }
