# De Vahl Davis's square cavity, heated from the side. Time is in units of diffusion across it.
equation: navier-stokes
order: 7
define: { Ra: 1e5, Pr: 0.71 }
mesh:
  box:
    edges: [[0, 0.1, 0.3, 0.5, 0.7, 0.9, 1], [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1]]
viscosity: Pr
force: [0, Ra*Pr*T]
boundaries: { default: wall }
scalars:
  T:
    diffusivity: 1
    boundaries:
      xmin: { dirichlet: 0.5 }
      xmax: { dirichlet: -0.5 }
      default: { neumann: 0 }
time: { end: 0.4, cfl: 0.5 }
output:
  picture: { field: T, range: [-0.5, 0.5] }
  integrals: { nusselt: u*T - T_x }
