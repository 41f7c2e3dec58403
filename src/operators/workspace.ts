// A space on a backend: its geometry, its named fields, and the case's formulas in a form that kernels evaluate.
import {
  type Backend,
  componentsOf,
  newStack,
  type Scalar,
  type Step,
  type Vector,
  vectorFrom,
} from '../backend/backend.js';
import { column, sizeOf, termOf } from '../backend/element-program.js';
import { statements } from '../backend/statements.js';
import { arrays, nearestPowerOfTwo, sum } from '../common/arrays.js';
import { formatPath, InputError } from '../common/errors.js';
import { formatNumber } from '../common/text.js';
import { compileFormulas, type Evaluator } from '../formula/evaluate.js';
import { constant, type Expression, type Supply, suppliesOf } from '../formula/expression.js';
import { dependenceOf, onSpace, onTime, separate } from '../formula/separate.js';
import type { Space } from '../mesh/space.js';
import { Kernel } from './kernel.js';
import { Elements, Faces, type Region } from './region.js';
import { type Formula, finiteSampler, isZero, sampler } from './sampler.js';

/** Formulas, one a component, to integrate against the basis functions of a region. */
export interface Piece {
  readonly region: Region;
  readonly formulas: readonly Formula[];
  /** Nodes that get nothing from it. */
  readonly fixed?: Uint8Array;
  /** Whether jumps are taken from each member's own side; see sampler.ts. They are by default. */
  readonly oneSided?: boolean;
}

export const constantFormula = (value: number): Formula => ({ expression: constant(value), path: [] });

export class Workspace {
  /** Integrals are in this unit, a power of two near an element's volume, so that f32 serves any system of units. */
  readonly volumeUnit: number;
  readonly elements: Elements;
  /** The assembled mass matrix. */
  readonly mass: Vector;
  /** The vectors that formulas know by name: the fields, and the caller's nodal values. */
  readonly variables: Map<string, Vector>;
  private readonly supplies = new Map<string, Supply>();
  private readonly followed: { path: Formula['path']; value(): number }[] = [];
  private readonly bound: Piece[] = [];
  private readonly timeParts = new Map<Expression, Scalar>();
  private evaluateTimeParts?: Evaluator;

  constructor(
    readonly backend: Backend,
    readonly space: Space,
    readonly fields: ReadonlyMap<string, Vector>,
    /** Change it with `setTime`. */
    public time = 0,
  ) {
    this.variables = new Map(fields);
    this.volumeUnit = space.fromFirstElement((element) =>
      nearestPowerOfTwo(sum(space.geometries()(element).mass) / space.points),
    );
    this.elements = new Elements(backend, space, this.volumeUnit);
    this.mass = this.load([{ region: this.elements, formulas: [constantFormula(1)] }]).vector as Vector;
  }

  faces(faces: readonly number[]): Faces {
    return new Faces(this.backend, this.space, this.volumeUnit, faces);
  }

  vector(components = 1): Vector {
    return newStack(this.backend, components, this.space);
  }

  map(operands: Parameters<typeof statements<Vector | Scalar>>[0], text: string): Step {
    return this.backend.map(statements(operands, text));
  }

  /** A step that does what `build` asks of a kernel. */
  kernel(region: Region, build: (kernel: Kernel) => void): Step {
    const kernel = new Kernel(this.backend, region, this.variables);
    build(kernel);
    return kernel.finish();
  }

  /**
   * Prepares formulas for `Kernel.resolve`. Their parts that depend on space alone go into a table, and those that
   * depend on time alone into scalars, both from f64 on the host. Only what mixes them is left to the backend.
   */
  bind(region: Region, formulas: readonly Formula[], { oneSided = true, finite = true } = {}): Expression[] {
    const { backend } = this;
    const { elements } = region.restriction;
    if (finite) this.requireFinite({ region, formulas, oneSided });
    if (finite) this.bound.push({ region, formulas, oneSided });
    const expressions = formulas.map(({ expression }) => expression);
    this.adopt(expressions);
    const { spaceParts, join } = separate(expressions);
    const points = sizeOf(region.grid);
    const layout = { elements, components: spaceParts.length, points, uniform: new Uint8Array(elements) };
    const table = backend.table(layout);
    const samplers = spaceParts.map((expression) => sampler({ expression, path: [] }, region.grid, oneSided));
    const packed = new Float64Array(samplers.length * points);
    for (let member = 0; member < elements && samplers.length > 0; member++) {
      const own = region.pointsOf(member);
      for (const [at, sample] of samplers.entries()) packed.set(sample(own), at * points);
      table.set(member, packed);
    }
    const joined = join(
      (part) => column(table, part),
      (part) => termOf(this.scalarFor(part)),
    );
    this.setTime(this.time);
    return joined;
  }

  /**
   * The integrals of some pieces against each basis function, added up; no vector if they are all zero. `update` brings
   * it to the present time and fields.
   */
  load(pieces: readonly Piece[]): { vector?: Vector; update: Step[] } {
    const given = pieces.filter(({ formulas }) => !formulas.every(isZero));
    if (given.length === 0) return { update: [] };
    const varies = ({ formulas }: Piece) => formulas.some(({ expression }) => dependenceOf(expression) & ~onSpace);
    const create = () => this.vector(given[0].formulas.length);
    const vector = create();
    const part = given.length > 1 ? create() : vector;
    const stepsOf = (piece: Piece, total: Vector) => {
      const formulas = this.bind(piece.region, piece.formulas, piece);
      const integrate = this.kernel(piece.region, (kernel) => {
        for (const [at, value] of kernel.resolve(formulas).entries())
          kernel.scatter(kernel.integrate(value), componentsOf(part)[at], piece.fixed);
      });
      return given.length > 1 ? [integrate, this.map({ total, part }, 'total = total + part')] : [integrate];
    };
    const changing = given.filter(varies);
    const steady = changing.length > 0 && given.length > 1 ? create() : vector;
    this.backend.run(given.filter((piece) => !varies(piece)).map((piece) => stepsOf(piece, steady)));
    const restart = steady === vector ? [] : [this.map({ vector, steady }, 'vector = steady')];
    return { vector, update: [...restart, ...changing.map((piece) => stepsOf(piece, vector))] };
  }

  setTime(time: number): void {
    for (const [name, supply] of time === this.time ? [] : this.supplies) {
      if (supply.kind === 'nodal' && supply.timeDependent)
        this.backend.write(this.variables.get(name) as Vector, supply.at(time));
    }
    this.time = time;
    if (this.timeParts.size === 0) return;
    this.evaluateTimeParts ??= compileFormulas([...this.timeParts.keys()], 1);
    const values = arrays(this.timeParts.size, 1);
    this.evaluateTimeParts(this.timeInputs(), values);
    for (const [at, scalar] of [...this.timeParts.values()].entries()) this.backend.set(scalar, values[at][0]);
  }

  /** Returns a function that gives the present value of a viscosity or diffusivity that depends on time alone. */
  follow({ expression, path }: Formula): () => number {
    this.adopt([expression]);
    const [evaluate, values] = [compileFormulas([expression], 1), arrays(1, 1)];
    const value = () => {
      evaluate(this.timeInputs(), values);
      return values[0][0];
    };
    this.followed.push({ path, value });
    return value;
  }

  /** A message if one of those has become negative, or is no number. */
  findNegative(): string | undefined {
    const found = this.followed.find(({ value }) => !(value() >= 0));
    return found && `${formatPath(found.path)}: it is ${formatNumber(found.value())}, but must be positive or zero.`;
  }

  /** A message about the first formula that is not finite at the present time, if any is. */
  findFault(): string | undefined {
    let message = '';
    try {
      for (const piece of this.bound) this.requireFinite(piece);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      ({ message } = error);
    }
    return this.space.team.shareText(message).find(Boolean);
  }

  private adopt(formulas: readonly Expression[]): void {
    for (const [name, supply] of suppliesOf(formulas)) {
      if (supply.kind === 'nodal' && !this.supplies.has(name))
        this.variables.set(name, vectorFrom(this.backend, supply.at(this.time), this.space));
      this.supplies.set(name, supply);
    }
  }

  private timeInputs(): Record<string, number> {
    const inputs: Record<string, number> = { t: this.time };
    for (const [name, supply] of this.supplies) if (supply.kind === 'parameter') inputs[name] = supply.value;
    return inputs;
  }

  private scalarFor(part: Expression): Scalar {
    const scalar = this.timeParts.get(part) ?? this.backend.scalar();
    this.timeParts.set(part, scalar);
    this.evaluateTimeParts = undefined;
    return scalar;
  }

  /** Formulas of the fields are left out, as the host does not have those. */
  private requireFinite({ region, formulas, oneSided }: Piece): void {
    for (const formula of formulas) {
      const dependence = dependenceOf(formula.expression);
      if (dependence & ~(onSpace | onTime)) continue;
      const sample = finiteSampler(formula, region.grid, oneSided);
      const members = Math.min(region.restriction.elements, dependence & onSpace ? Infinity : 1);
      for (let member = 0; member < members; member++) sample(region.pointsOf(member), { t: this.time });
    }
  }
}
