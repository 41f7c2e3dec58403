# Two thin shear layers roll up.
equation: navier-stokes
order: 8
define: { Re: 20000, steepness: 30 }
mesh:
  box:
    from: [0, 0]
    to: [2, 1]
    elements: [24, 12]
    periodic: [x, y]
viscosity: 1/Re
initial:
  u: tanh(steepness*(0.25 - abs(y - 0.5)))
  v: 0.05*sin(2*pi*x) + 0.01*sin(pi*x + 1)
filter: { kind: explicit, strength: 0.1 }
time: { end: 12, cfl: 0.5 }
output:
  probes: [[1, 0.25]]
  integrals:
    enstrophy: (v_x - u_y)^2/2
  picture:
    field: vorticity
    range: [-30, 30]
