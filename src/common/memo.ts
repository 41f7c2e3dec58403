/** Remembers values by an object's identity and a variant, for as long as the object lives. */
export class Memo<Value> {
  private readonly known = new WeakMap<object, Map<string | number, Value>>();

  get(owner: object, variant: string | number, create: () => Value): Value {
    const variants = this.known.get(owner) ?? new Map<string | number, Value>();
    this.known.set(owner, variants);
    if (!variants.has(variant)) variants.set(variant, create());
    return variants.get(variant) as Value;
  }
}

/** Returns a function that makes a value when it is first asked for. */
export function once<Value>(create: () => Value): () => Value {
  let made: [Value] | undefined;
  return () => {
    made ??= [create()];
    return made[0];
  };
}
