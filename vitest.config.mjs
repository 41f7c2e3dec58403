import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/*.test.ts'],
    setupFiles: ['test/setup.ts'],
    // Few processes, as the backends have threads of their own, and a process compiles each shader only once.
    poolOptions: { forks: { minForks: 2, maxForks: 2, isolate: false } },
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
