// Lists all that a program can rely on, in a built release or in the source. Each list is of names, under a heading.
// A name that ends in ? is a key that may be left out.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import ts from 'typescript'

const isObject = (value) => typeof value === 'object' && value !== null

/** The exports of an entry point and of each namespace in it. */
export function exportsOf(entry, library) {
  const namespaces = Object.entries(library).filter(([, value]) => isObject(value))
  return Object.fromEntries([[entry, library], ...namespaces].map(([name, value]) => [name, Object.keys(value)]))
}

/** The exported types with their members, and the arguments and results of functions and methods with their keys. */
export function typesOf(entries) {
  const program = ts.createProgram(Object.values(entries), {
    strict: true,
    target: ts.ScriptTarget.ES2023,
    module: ts.ModuleKind.NodeNext,
    types: [],
  })
  const checker = program.getTypeChecker()
  const lists = {}
  const add = (heading, names) => names.length > 0 && (lists[heading] ??= []).push(...names)
  const isOurs = (symbol) => !symbol.declarations?.some((d) => d.getSourceFile().fileName.includes('/node_modules/'))
  const alternatives = (type) => (type.isUnion() ? type.types : [type])
  const isRecord = (type) =>
    (type.flags & ts.TypeFlags.Object || type.isIntersection()) && !checker.isArrayLikeType(type)
  // The keys of a value with a `kind` that has alternatives are in the schema.
  const membersOf = (type) => {
    const records = alternatives(type).filter(isRecord)
    return records.length === 1 ? records[0].getProperties().filter(isOurs) : []
  }
  const keyOf = ({ name, flags }) => (flags & ts.SymbolFlags.Optional ? `${name}?` : name)

  function addFunction(name, type) {
    for (const signature of checker.getNonNullableType(type).getCallSignatures()) {
      checker.getExpandedParameters(signature)[0].forEach((parameter, i) => {
        const position = i < signature.minArgumentCount ? `${i}` : `${i}?`
        add(`${name}()`, [
          position,
          ...membersOf(checker.getTypeOfSymbol(parameter)).map((key) => `${i}.${keyOf(key)}`),
        ])
      })
      const result = checker.getAwaitedType(signature.getReturnType())
      if (result && !result.aliasSymbol && !result.isClassOrInterface())
        add(
          `${name}()`,
          membersOf(result).map((key) => `result.${key.name}`),
        )
    }
  }

  function addModule(heading, module, prefix) {
    for (const alias of checker.getExportsOfModule(module)) {
      const symbol = alias.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias
      const name = prefix + alias.name
      add(heading, [alias.name])
      if (symbol.flags & ts.SymbolFlags.Module) addModule(name, symbol, `${name}.`)
      else if (symbol.flags & ts.SymbolFlags.Type && /^[A-Z]/.test(alias.name))
        addMembers(name, checker.getDeclaredTypeOfSymbol(symbol))
      else {
        addFunction(name, checker.getTypeOfSymbol(symbol))
        if (prefix === '') addMembers(name, checker.getTypeOfSymbol(symbol))
      }
    }
  }

  function addMembers(name, type) {
    for (const member of membersOf(type)) {
      add(name, [keyOf(member)])
      addFunction(`${name}.${member.name}`, checker.getTypeOfSymbol(member))
    }
  }

  for (const [entry, path] of Object.entries(entries))
    addModule(entry, checker.getSymbolAtLocation(program.getSourceFile(path)), entry === 'ketgraph' ? '' : `${entry} `)
  return lists
}

/** The commands, their flags and the choices of each flag. `help()` gives the main help, and `help(name)` a command's. */
export function flagsOf(help) {
  const rowsOf = (text, section) =>
    text
      .split(`${section}:\n`)[1]
      .split('\n\n')[0]
      .split(/^ {2}(?=\S)/m)
      .slice(1)
  const firstWord = (row) => row.split(/[\s,]/)[0]
  const flagsIn = (text) =>
    rowsOf(text, 'Options').flatMap((row) => {
      const flags = row.split(/ {2}/)[0].match(/-[\w-]+/g)
      const choices = row.split('(choices:')[1]?.match(/(?<=")\w+(?=")/g) ?? []
      return [...flags, ...choices.map((choice) => `${flags[0]}=${choice}`)]
    })
  const main = help()
  const commands = rowsOf(main, 'Commands')
    .map(firstWord)
    .filter((name) => name !== 'help')
  const ofCommands = commands.map((name) => [name, flagsIn(help(name))])
  return { ketgraph: [...commands, ...flagsIn(main)], ...Object.fromEntries(ofCommands) }
}

/** Under each key of a spec: the kinds that may stand there at any depth, their keys, and the names that they take. */
export function specKeysOf(schema) {
  const keysOf = ({ properties, required = [] }) =>
    Object.keys(properties).map((key) => (required.includes(key) ? key : `${key}?`))
  const lists = { spec: keysOf(schema) }
  // Observables are operators, as the Hamiltonian is.
  const { observables: _, ...parts } = schema.properties
  for (const [part, root] of Object.entries(parts)) {
    const followed = new Set()
    const visit = (node, heading, key) => {
      if (!isObject(node)) return
      if (node.$ref && !followed.has(node.$ref)) {
        followed.add(node.$ref)
        visit(schema.definitions[node.$ref.split('/').at(-1)], part, '')
      }
      if (node.enum) (lists[heading] ??= []).push(...node.enum.map((name) => `${key}=${name}`))
      const inner = [node.oneOf, node.anyOf, node.items, node.additionalProperties].flat()
      inner.forEach((each) => visit(each, heading, key))
      if (!node.properties) return
      const own = node.properties.kind ? `${part} ${node.properties.kind.const}` : heading
      if (node.properties.kind) (lists[own] ??= []).push(...keysOf(node))
      Object.entries(node.properties).forEach(([name, value]) => visit(value, own, name))
    }
    visit(root, part, '')
  }
  return lists
}

function pathsIn(value, path = '') {
  if (Array.isArray(value)) return value.flatMap((item) => pathsIn(item, `${path}[]`))
  if (!isObject(value)) return [`${path.replaceAll(' ', '_')}:${typeof value}`]
  return Object.entries(value).flatMap(([key, item]) => (item === null ? [] : pathsIn(item, `${path}.${key}`)))
}

/** The path and type of each value that a command prints with --json. `json(...args)` runs a command. */
export async function outputsOf(json) {
  const folder = mkdtempSync(join(tmpdir(), 'ketgraph-interface-'))
  const [spec, configurations, out] = ['spec.json', 'configurations.json', 'run'].map((name) => join(folder, name))
  const ring = {
    graph: { kind: 'chain', length: 4 },
    hilbert: { kind: 'spin' },
    hamiltonian: { kind: 'ising', h: 1 },
    model: { kind: 'rbm' },
    observables: { spin: { x: { kind: 'sigmax', site: 0 } } },
  }
  const commands = {
    run: [spec, '--steps', '2', '--timeout', '1000', '--out', out, '--exact', '--quiet'],
    measure: [spec],
    eval: [spec, '--configurations', configurations],
    exact: [spec],
    explain: [spec, '--emit', 'pauli'],
    report: [out],
  }
  try {
    writeFileSync(spec, JSON.stringify(ring))
    writeFileSync(configurations, '[[1, 1, -1, 1]]')
    const lists = {}
    for (const [name, args] of Object.entries(commands)) {
      const output = await json(name, ...args, '--device', 'js')
      lists[name] = [...Object.keys(output), ...pathsIn(output)]
    }
    return lists
  } finally {
    rmSync(folder, { recursive: true })
  }
}

/** The members that a calculation, a state, a driver and the results of the library have when a script runs. */
export async function membersOf(library) {
  const { compile, driver, evaluate, exact, explain, graph, hilbert, measure, model, op, run } = library
  const namesIn = (value) =>
    value === null || value === Object.prototype
      ? []
      : [...Object.getOwnPropertyNames(value), ...namesIn(Object.getPrototypeOf(value))]
  const spec = {
    graph: graph.chain({ length: 4 }),
    hilbert: hilbert.spin(),
    hamiltonian: op.ising({ h: 1 }),
    model: model.rbm(),
  }
  const options = { device: 'js' }
  const calculation = compile(spec)
  const state = await calculation.state(options)
  try {
    const values = {
      Calculation: calculation,
      VariationalState: state,
      Driver: driver.vmc(state),
      GeometricTensor: await state.quantumGeometricTensor(),
      Estimate: await state.expect(spec.hamiltonian),
      RunResult: await run(spec, { ...options, steps: 2, showProgress: false }),
      Measurement: await measure(spec, options),
      Evaluation: await evaluate(spec, [[1, 1, -1, 1]], options),
      Spectrum: await exact(spec, options),
      Explanation: await explain(spec),
    }
    return Object.fromEntries(Object.entries(values).map(([type, value]) => [type, namesIn(value)]))
  } finally {
    state.close()
  }
}
