# A system of one's own: a time-harmonic wave in 2D, as the electric field e and the magnetic field (a, b).
equation: first-order
order: 8
define:
  k: 5
  wave: sin(3*x + 4*y)
mesh:
  box: { from: [0, 0], to: [1, 1], elements: [2, 2] }
unknowns: [e, a, b]
rows:
  - e_y = k*a
  - e_x = -k*b
  - b_x - a_y = k*e
  - a_x + b_y = 0 # It follows from the first two, and makes the system well posed for least squares.
boundaries:
  xmax: { rows: [nx*b - ny*a = -0.6*cos(3*x + 4*y)] }
  default: { values: { e: wave } }
exact: { e: wave }
output:
  file: maxwell.vtu
