# The wake of a cylinder at Re = 100. The drag coefficient is twice the force.
equation: navier-stokes
order: 7
define: { Re: 100 }
mesh: { file: cylinder.msh }
viscosity: 1/Re
# A sideways puff behind the cylinder starts the shedding, which would otherwise wait for rounding errors to grow.
initial: { u: 1, v: 0.5*exp(-(x - 2)^2 - y^2) }
boundaries:
  inlet: { velocity: [1, 0] }
  outlet: outflow
  sides: symmetry
  cylinder: wall
time: { end: 100, cfl: 0.7 }
output:
  file: wake.vtu
  every: 2
  fields: [vorticity]
  forces: [cylinder]
  historyEvery: 0.05
  checkpointEvery: 20
  probes: [[2, 0]]
  picture: { field: vorticity, range: [-2, 2], from: [-3, -5], to: [19, 5] }
