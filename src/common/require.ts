import { createRequire } from 'node:module';

/**
 * Loads a dependency that is CommonJS. To `import` one, Node first compiles a lexer from WebAssembly, which costs more
 * than loading all of them. Never for an ES module: Node aborts if a thread is ended while it requires one.
 */
export const requirePackage: <Exports>(name: string) => Exports = createRequire(import.meta.url);
