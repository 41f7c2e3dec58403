# The torsion of a four-lobed shaft, by collocation. The integral is its torsion constant.
equation: helmholtz
method: collocation
order: 40
mesh:
  disc: { radius: 1 - 0.15*cos(4*theta) }
source: 2
boundaries:
  rim: { dirichlet: 0 }
output:
  file: star.vtu
  probes: [[0, 0]]
  integrals: { torsion: 2*u }
