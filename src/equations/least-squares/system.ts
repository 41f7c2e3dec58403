// A first-order system, as formulas that should be zero. Differentiating a row by the unknowns and their derivatives
// gives its coefficients A0 and Ai; for a nonlinear row, that is Newton's linearisation.
import { equals } from '../../formula/algebra.js';
import { differentiate } from '../../formula/differentiate.js';
import { type Expression, variable, variablesOf } from '../../formula/expression.js';
import { axisNames } from '../../mesh/mesh.js';
import type { Formula } from '../../operators/sampler.js';
import { fieldVariables } from '../../operators/variables.js';
import type { Boundary } from '../helmholtz/problem.js';

export interface Row extends Formula {
  /** What `weights` knows it by. */
  readonly kind: string;
  /** If so, the functional takes the square of its mean over each element, and not its integrated square. */
  readonly mean?: boolean;
}

export interface System {
  readonly unknowns: readonly string[];
  readonly rows: readonly Row[];
  /** These rows may use the normal's components. */
  readonly boundaryRows: readonly Boundary<readonly Row[]>[];
  /** Dirichlet data, by unknown. Where boundaries meet, the later one sets the shared nodes. */
  readonly values: ReadonlyMap<string, readonly Boundary<readonly Formula[]>[]>;
  /** Unknowns that the rows fix only up to a constant. They get a mean of zero. */
  readonly floating?: readonly string[];
}

/** An unknown's value at the last iterate, which is not differentiated. */
export const laggedName = (name: string): string => `(lagged ${name})`;

/** One term of a linearised row: a coefficient times an unknown's value, for an axis of -1, or its derivative. */
export interface LinearTerm {
  readonly row: number;
  readonly unknown: number;
  readonly axis: number;
  readonly coefficient: Formula;
}

/** Terms that are zero are left out. */
export function linearTerms(rows: readonly Row[], unknowns: readonly string[], dimension: number): LinearTerm[] {
  return rows.flatMap(({ expression, path }, row) =>
    unknowns.flatMap((name, unknown) =>
      fieldVariables([name], dimension).flatMap((wanted, at) => {
        const slope = differentiate(expression, (found) => Number(found === wanted));
        return equals(slope, 0) ? [] : [{ row, unknown, axis: at - 1, coefficient: { expression: slope, path } }];
      }),
    ),
  );
}

export function isLinear({ unknowns, rows, boundaryRows }: System, dimension: number): boolean {
  const all = [...rows, ...boundaryRows.flatMap(({ condition }) => condition)];
  const inCoefficients = variablesOf(
    linearTerms(all, unknowns, dimension).map(({ coefficient }) => coefficient.expression),
  );
  const inRows = variablesOf(all.map(({ expression }) => expression));
  return unknowns.every(
    (name) => !inRows.has(laggedName(name)) && fieldVariables([name]).every((each) => !inCoefficients.has(each)),
  );
}

/** The gradient of a formula of position and of fields. */
export function gradientOf(formula: Expression, dimension: number): Expression[] {
  return axisNames.slice(0, dimension).map((axis) =>
    differentiate(formula, (name, node) => {
      const uniform = name === 't' || (node.kind === 'variable' && node.supply?.kind === 'parameter');
      return axisNames.includes(name) || uniform ? Number(name === axis) : variable(`${name}_${axis}`);
    }),
  );
}
