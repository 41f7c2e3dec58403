import { defineConfig } from 'vitest/config';

export default defineConfig({ test: { include: ['test/mpi/*.test.ts'], testTimeout: 180_000 } });
