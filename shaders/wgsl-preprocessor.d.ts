// The package has no types and no main entry.
declare module 'wgsl-preprocessor/wgsl-preprocessor.js' {
  /** A template tag that also understands `#if ${condition}`, `#elif`, `#else` and `#endif`. */
  export function wgsl(strings: TemplateStringsArray, ...values: unknown[]): string;
}
