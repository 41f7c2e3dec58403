# A pulsing flow through a bent pipe.
equation: navier-stokes
order: 7
define:
  Re: 200
  pulse: 0.4
  profile: 2 - 8*((x - 2)^2 + y^2)
  flow: tanh(2*t)*(1 + pulse*sin(2*t))
mesh: { file: pipe.msh }
viscosity: 1/Re
boundaries:
  inlet: { velocity: [0, 0, profile*flow] }
  outlet: { outflow: { backflow: 1 } }
  wall: wall
time: { end: 200, cfl: 0.6 }
output:
  probes: [[1.7, 0, 1]]
  forces: [wall]
  picture:
    field: speed
    range: [0, 2.8]
    slice: { y: 0 }
