// Flows with exact solutions.

/** Any viscosity that the case defines as nu. The velocity is given all round, and is not tangential. */
export const manufactured = {
  equation: 'navier-stokes',
  order: 11,
  define: {
    nu: 0.1,
    U: '2*sin(pi*x)*cos(pi*y)',
    V: '-2*cos(pi*x)*sin(pi*y)',
    s: 'sin(t + 1)',
    growth: 'cos(t + 1) + 2*pi^2*nu*s',
  },
  mesh: { box: { from: [0.1, -0.8], to: [2, 1], elements: [2, 2] } },
  viscosity: 'nu',
  force: [
    'U*growth + s^2*2*pi*sin(2*pi*x) + 2*pi*cos(pi*x)*sin(pi*y)*cos(t)',
    'V*growth + s^2*2*pi*sin(2*pi*y) + 2*pi*sin(pi*x)*cos(pi*y)*cos(t)',
  ],
  boundaries: { default: { velocity: ['U*s', 'V*s'] } },
  exact: { u: 'U*s', v: 'V*s', p: '2*sin(pi*x)*sin(pi*y)*cos(t)' },
  initial: 'exact',
};

/** Decaying vortices in a stream of speed `drift`, on a square of side 2 pi `size`. */
export const vortices = ({ size = 1, speed = 1, drift = 1, start = 0, origin = 0 } = {}) => ({
  equation: 'navier-stokes',
  order: 9,
  define: {
    nu: 0.05 * speed * size,
    age: `(t - ${start})*${speed / size}`,
    X: `(x - ${origin})/${size} - ${drift}*age`,
    Y: `(y - ${origin})/${size}`,
    strength: `${speed}*exp(-0.1*age)`,
  },
  mesh: {
    box: {
      from: [origin, origin],
      to: [0, 1].map(() => origin + 2 * Math.PI * size),
      elements: [3, 3],
      periodic: ['x', 'y'],
    },
  },
  viscosity: 'nu',
  exact: {
    u: `${drift * speed} + strength*sin(X)*cos(Y)`,
    v: '-strength*cos(X)*sin(Y)',
    p: 'strength^2*(cos(2*X) + cos(2*Y))/4',
  },
  initial: 'exact',
});

/** Arnold, Beltrami and Childress's flow, decaying, in a bent box. */
export const beltrami = {
  equation: 'navier-stokes',
  define: { d: 'exp(-0.1*t)', U: 'd*(sin(z) + cos(y))', V: 'd*(sin(x) + cos(z))', W: 'd*(sin(y) + cos(x))' },
  mesh: {
    box: {
      from: [0, 0, 0],
      to: [2, 1, 1],
      elements: [2, 1, 2],
      map: ['x + 0.1*sin(2*y)', 'y + 0.1*x*z', 'z + 0.1*sin(x)'],
    },
  },
  viscosity: 0.1,
  boundaries: { default: { velocity: ['U', 'V', 'W'] } },
  exact: { u: 'U', v: 'V', w: 'W', p: '-(U^2 + V^2 + W^2)/2' },
  initial: 'exact',
};

/** A heated, slanting channel that uses every kind of boundary and monitor. It has no exact solution. */
export const everything = {
  equation: 'navier-stokes',
  order: 4,
  mesh: { box: { from: [0, 0], to: [3, 1], elements: [3, 2], map: ['0.8*x - 0.6*y', '0.6*x + 0.8*y'] } },
  define: { across: '0.8*y - 0.6*x', speed: 'across*(2 - across)*tanh(8*t)' },
  viscosity: 0.05,
  force: [0, 'T + 0.1*sin(x - 3*t)'],
  boundaries: {
    xmin: { velocity: ['0.8*speed', '0.6*speed'] },
    xmax: { outflow: { backflow: 1 } },
    ymin: 'wall',
    ymax: 'symmetry',
  },
  scalars: { T: { diffusivity: 0.1, boundaries: { ymin: { dirichlet: 1 }, default: { neumann: 0 } } } },
  time: { end: 0.2, step: 0.02 },
  output: { probes: [[1, 1.2]], integrals: { heat: 'T', spin: 'v_x - u_y' }, forces: ['ymin'] },
};
