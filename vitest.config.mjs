import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/*.test.ts'],
    setupFiles: ['test/setup.ts'],
    // The backends use every core already, and one process compiles each shader only once.
    poolOptions: { forks: { singleFork: true, isolate: false } },
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
