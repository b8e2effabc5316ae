// Prints the public surface of the JavaScript client in the folder given, as JSON: facts by name.

import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";

const ts = createRequire(new URL("../../clients/js/", import.meta.url))("typescript");
const folder = process.argv[2];
const entries = createRequire(import.meta.url)(`${folder}/package.json`).exports;
const running = await import(pathToFileURL(`${folder}/${entries.default}`));
const options = { strict: true, target: ts.ScriptTarget.ESNext, types: [] };
const program = ts.createProgram([`${folder}/${entries.types}`], options);
const checker = program.getTypeChecker();
const listing = {};

const add = (name, ...facts) => (listing[`javascript ${name}`] ??= []).push(...facts.filter(Boolean));
const isOurs = (symbol) => symbol.declarations?.some((node) => !program.isSourceFileDefaultLibrary(node.getSourceFile()));
const members = (type) => type.getProperties().filter(isOurs);
const nameOf = (symbol) => symbol.name.replace(/^__@(\w+)@\d+$/, "[Symbol.$1]");

function addValues(name, type) {
  for (const part of type.isUnion() ? type.types : [type]) {
    if (part.isStringLiteral()) add(name, `value '${part.value}'`);
  }
}

function addInput(name, symbol, isOptional) {
  const type = checker.getNonNullableType(checker.getTypeOfSymbol(symbol));
  add(name, !isOptional && "required");
  addValues(name, type);
  if (checker.isTupleType(type)) return;
  for (const option of members(type)) addInput(`${name} ${option.name}`, option, option.flags & ts.SymbolFlags.Optional);
}

// Callers pass arguments by position, so their names are free to change.
function addArguments(name, signature) {
  if (ts.getCombinedModifierFlags(signature.declaration ?? {}) & ts.ModifierFlags.Private) return;
  signature.parameters.forEach((symbol, position) => {
    addInput(`${name} #${position}`, symbol, checker.isOptionalParameter(symbol.valueDeclaration));
  });
}

function addMembers(name, type, holder) {
  for (const member of members(type)) {
    const full = `${name}.${nameOf(member)}`;
    const memberType = checker.getTypeOfSymbol(member);
    if (member.flags & ts.SymbolFlags.Method) {
      const key = member.name.startsWith("__@") ? Symbol[member.name.split("@")[1]] : member.name;
      add(full, "method", typeof holder?.[key] === "function" && "defined");
      for (const signature of memberType.getCallSignatures()) addArguments(full, signature);
    } else {
      add(full, "property");
      addValues(full, memberType);
    }
  }
}

const module = checker.getSymbolAtLocation(program.getSourceFile(program.getRootFileNames()[0]));
for (const symbol of checker.getExportsOfModule(module)) {
  const { name } = symbol;
  const type = checker.getDeclaredTypeOfSymbol(symbol);
  if (symbol.flags & ts.SymbolFlags.Class) {
    const kind = running[name];
    add(name, "class", kind && "defined");
    for (let base = kind && Object.getPrototypeOf(kind); base?.name; base = Object.getPrototypeOf(base)) {
      if (base === Error || running[base.name]) add(name, `extends ${base.name}`);
    }
    for (const signature of checker.getTypeOfSymbol(symbol).getConstructSignatures()) addArguments(name, signature);
    addMembers(name, checker.getTypeOfSymbol(symbol), kind);
    addMembers(name, type, kind?.prototype);
  } else {
    add(name, "type");
    addValues(name, type);
    addMembers(name, type);
  }
}
console.log(JSON.stringify(listing));
