# Two thin shear layers roll up in a periodic box. The mesh is too coarse for them, and a filter keeps the run stable.
equation: navier-stokes
order: 8
define: { Re: 20000, steepness: 30 }
mesh:
  box: { from: [0, 0], to: [1, 1], elements: [12, 12], periodic: [x, y] }
viscosity: 1/Re
initial:
  u: tanh(steepness*(0.25 - abs(y - 0.5)))
  v: 0.05*sin(2*pi*x)
filter: { kind: explicit, strength: 0.1 }
time: { end: 2, cfl: 0.5 }
output:
  picture: { field: vorticity, range: [-30, 30] }
  integrals: { energy: (u^2 + v^2)/2, enstrophy: (v_x - u_y)^2/2 }
