# A known solution on a warped box. Raise the order with --set order=10, and the error falls exponentially.
equation: helmholtz
order: 8
define:
  warp: 0.1*sin(pi*x)*sin(pi*y)
  solution: exp(x)*sin(3*y)*cos(2*z)
mesh:
  box:
    from: [0, 0, 0]
    to: [1, 1, 1]
    elements: [2, 2, 2]
    map: [x + warp, y - warp, z]
source: 12*solution
boundaries:
  default: { dirichlet: solution }
exact: solution
solver: { tolerance: 1e-12 }
