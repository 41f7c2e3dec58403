# A cylinder sheds a vortex street.
equation: navier-stokes
order: 6
define: { Re: 120 }
mesh: { file: cylinder.msh }
viscosity: 1/Re
initial:
  u: 1
  v: 0.8*exp(-(x - 1.5)^2 - y^2)
boundaries:
  inlet: { velocity: [1, 0] }
  outlet: outflow
  sides: symmetry
  cylinder: wall
time: { end: 500, cfl: 0.7 }
output:
  forces: [cylinder]
  probes: [[3, 0]]
  picture:
    field: vorticity
    range: [-2, 2]
    from: [-2.5, -3.5]
    to: [15, 3.5]
