# A pulsing flow through a bent pipe, which throws the fast fluid to the outside of the bend.
equation: navier-stokes
order: 6
define:
  Re: 200
  pulse: 0.4
  profile: 2*(1 - 4*((x - 2)^2 + y^2))
mesh: { file: pipe.msh }
viscosity: 1/Re
boundaries:
  inlet: { velocity: [0, 0, profile*tanh(2*t)*(1 + pulse*sin(2*t))] }
  outlet: { outflow: { backflow: 1 } }
  wall: wall
time: { end: 30, cfl: 0.7 }
output:
  probes: [[1.7, 0, 1]]
  forces: [wall]
  picture: { field: speed, range: [0, 2.8], slice: { y: 0 } }
