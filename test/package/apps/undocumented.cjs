/**
 * Prints the exports of each entry point, and the members of its classes, that have no doc comment. It also prints the
 * types that their declarations name, and that no entry point exports.
 */

const { dirname, join } = require('node:path');
const ts = require('typescript');
const { exports: entries } = require('spindledb/package.json');

const root = dirname(require.resolve('spindledb/package.json'));
const files = Object.values(entries).flatMap(({ default: path }) =>
  path ? join(root, path.replace(/js$/, 'd.ts')) : [],
);
const program = ts.createProgram(files, { module: ts.ModuleKind.Node16, target: ts.ScriptTarget.ES2022 });
const checker = program.getTypeChecker();
const isOurs = (symbol) => symbol.declarations?.some((node) => node.getSourceFile().fileName.startsWith(root));
const isHidden = (symbol) =>
  /^(#|__)/.test(symbol.name) ||
  ts.getCombinedModifierFlags(symbol.declarations[0]) & ts.ModifierFlags.NonPublicAccessibilityModifier;
const lacksComment = (symbol) => symbol.getDocumentationComment(checker).length === 0;
const resolved = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
const exportsOf = (file) => checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
const importable = new Set(files.flatMap(exportsOf).map(resolved));

function printUnexported(node) {
  const named = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
  const symbol = named && resolved(named);
  const isType = symbol && symbol.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface | ts.SymbolFlags.TypeAlias);
  if (isType && isOurs(symbol) && !importable.has(symbol)) console.log(`${symbol.name} is not exported`);
  ts.forEachChild(node, printUnexported);
}

for (const file of files) {
  for (const exported of exportsOf(file)) {
    const symbol = resolved(exported);
    symbol.declarations.forEach(printUnexported);
    if (lacksComment(symbol)) console.log(file.slice(root.length), exported.name);
    if (!(symbol.flags & ts.SymbolFlags.Class)) continue;
    for (const member of checker.getDeclaredTypeOfSymbol(symbol).getProperties()) {
      if (isOurs(member) && !isHidden(member) && lacksComment(member)) console.log(`${exported.name}.${member.name}`);
    }
  }
}
