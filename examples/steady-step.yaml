# The flow of step.yaml, solved for its steady state directly.
equation: navier-stokes
method: least-squares
order: 10
define:
  Re: 800
  inflow: "y > 0 ? 24*y*(0.5 - y) : 0"
mesh:
  box:
    edges:
      - [0, 0.25, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15.5, 17, 19, 21, 24, 27, 30]
      - [-0.5, -0.25, 0, 0.25, 0.5]
viscosity: 1/Re
boundaries:
  xmin: { velocity: [inflow, 0] }
  xmax: outflow
  default: wall
output:
  file: steady-step.vtu
