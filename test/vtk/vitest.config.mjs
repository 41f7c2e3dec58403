import { defineConfig } from 'vitest/config';

export default defineConfig({ test: { include: ['test/vtk/*.test.ts'], testTimeout: 60_000 } });
