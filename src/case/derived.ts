// Fields made from the solution: vorticity, Q, and time averages.

import { componentsOf, type Scalar, type Step, type Vector } from '../backend/backend.js';
import { fieldFormula, velocityNames, vorticityNames } from '../equations/flow/problem.js';
import { curlOf, dotOf, math, productOf, sumOf } from '../formula/algebra.js';
import { type Expression, variable } from '../formula/expression.js';
import type { Formula } from '../operators/sampler.js';
import { fieldVariables, slopesOf } from '../operators/variables.js';
import type { Workspace } from '../operators/workspace.js';
import { type Definitions, requireNewName } from './definitions.js';
import { type Case, derivedKinds, type FlowCase } from './schema.js';

type Output = NonNullable<FlowCase['output']>;
type Named = ReadonlyMap<string, Formula>;

export function derivedFormulas(wanted: Output['fields'] = [], dimension: number): Named {
  const gradient = velocityNames(dimension).map((name) => slopesOf(name, dimension));
  const velocity = velocityNames(dimension).map(variable);
  const curl = curlOf(gradient);
  const products = gradient.flatMap((row, i) => row.map((slope, j) => productOf(slope, gradient[j][i])));
  const formulas: Record<(typeof wanted)[number], [string, Expression][]> = {
    vorticity: vorticityNames(dimension).map((name, at) => [name, curl[dimension === 2 ? 2 : at]]),
    speed: [['speed', math`sqrt(${dotOf(velocity, velocity)})`]],
    // Half the square of the rotation rate, less half that of the strain rate.
    Q: [['Q', math`-${sumOf(products)}/2`]],
  };
  return new Map(
    wanted.flatMap((kind) => formulas[kind]).map(([name, expression]) => [name, { expression, path: [] }]),
  );
}

/** Those that a case asks for, or that its picture shows, unless they are among the fields `present`. */
export function derivedFor(entry: Case, dimension: number, present: readonly string[]): Named {
  if (entry.equation !== 'navier-stokes' && entry.equation !== 'stokes') return new Map();
  const { fields = [], picture } = entry.output ?? {};
  const shown = derivedKinds.filter((kind) => derivedFormulas([kind], dimension).has(picture?.field ?? ''));
  return new Map([...derivedFormulas([...fields, ...shown], dimension)].filter(([name]) => !present.includes(name)));
}

/** Formulas of the working values as nodal fields. Where elements disagree, a node has their mean by mass. */
export class Derived {
  readonly vectors: ReadonlyMap<string, Vector>;
  private readonly step: Step;
  private readonly share: Scalar;

  constructor(
    private readonly workspace: Workspace,
    formulas: Named,
  ) {
    const { backend, elements, mass } = workspace;
    const { vector: integrals, update } = workspace.load([{ region: elements, formulas: [...formulas.values()] }]);
    const values = workspace.vector(formulas.size);
    this.share = backend.scalar();
    this.vectors = new Map([...formulas.keys()].map((name, at) => [name, componentsOf(values)[at]]));
    const blend = 'values = share == 1 ? integrals/mass : values + share*(integrals/mass - values)';
    this.step = integrals ? [update, workspace.map({ values, integrals, mass, share: this.share }, blend)] : [];
  }

  /** Moves the fields this share of the way to the formulas' present values. */
  update(share = 1): void {
    this.workspace.backend.set(this.share, share);
    this.workspace.backend.run([this.step]);
  }
}

export function averagedFormulas(
  { of = {} }: NonNullable<Output['averages']>,
  fieldNames: readonly string[],
  dimension: number,
  definitions: Definitions,
): Named {
  const formulas = new Map(fieldNames.map((name) => [`${name}_mean`, fieldFormula(name)]));
  for (const [name, source] of Object.entries(of)) {
    const path = ['output', 'averages', 'of', name];
    requireNewName(name, formulas.has(`${name}_mean`) || name === 'velocity', path);
    formulas.set(`${name}_mean`, definitions.formula(source, path, fieldVariables(fieldNames, dimension)));
  }
  return formulas;
}
