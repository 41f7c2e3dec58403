# The steady lid-driven cavity at Re = 1000, by least squares. The lid slows near its ends, where it meets the walls.
equation: navier-stokes
method: least-squares
order: 7
define: { Re: 1000 }
mesh:
  box:
    from: [0, 0]
    to: [1, 1]
    elements: [12, 12]
    map: [x - 0.14*sin(2*pi*x), y - 0.14*sin(2*pi*y)]
viscosity: 1/Re
boundaries:
  ymax: { velocity: ["tanh(100*min(x, 1 - x))", 0] }
  default: wall
output:
  file: cavity.vtu
  # Where Ghia, Ghia and Shin tabulate the extremes of u and v.
  probes: [[0.5, 0.1719], [0.1563, 0.5], [0.9063, 0.5], [0.5, 0.5]]
