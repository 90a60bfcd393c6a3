// Evaluates every config in one Bun process, in a fixed order.
//
// Descriptor 3 holds the request: a mode, then the paths, separated by NUL. Descriptor 4 gets one
// JSON line per config and a last line of all that they read. A byte on 5 says that we are done.

const fs = require('node:fs')
const path = require('node:path')
const { readFileSync, writeSync } = fs
const { stringify } = JSON
const exit = process.exit.bind(process)
const [mode, ...configs] = readFileSync(3, 'utf8').split('\0')
const root = process.cwd()

const MAX_DEPTH = 64
const MAX_VALUES = 200_000

const same = (config) => config
const helpers = { loader: 'object', exports: { defineProject: same, defineWorkspace: same } }
Bun.plugin({
  name: 'vxgen',
  setup(build) {
    for (const name of ['vxgen', '@vzn/vx']) build.module(name, () => helpers)
  },
})

// What the configs read besides their imports, by the module that was being evaluated.
const reads = {}
let current = ''
let volatile = false

function note(kind, name) {
  const owners = new Set([mode === 'trace' ? current : ''])
  if (mode === 'trace') {
    const frames = [...new Error().stack.matchAll(/[( ](\/[^\n]*?):\d+(?::\d+)?\)?$/gm)]
    owners.add(frames.map((frame) => frame[1]).findLast((file) => file !== import.meta.path) ?? current)
  }
  for (const owner of owners) ((reads[owner] ??= {})[kind] ??= new Set()).add(name)
}

function spy(owner, names, observe) {
  for (const name of names) {
    owner[name] = new Proxy(owner[name], {
      apply: (target, self, args) => (observe(...args), Reflect.apply(target, self, args)),
      construct: (target, args) => (observe(...args), Reflect.construct(target, args)),
    })
  }
}

function noteFile(file, options) {
  if (options?.recursive) volatile = true
  if (file instanceof URL) file = Bun.fileURLToPath(file)
  if (typeof file === 'string') note('files', path.resolve(file))
}

const unwatchable = () => (volatile = true)
const readers = ['readFile', 'readdir', 'stat', 'lstat', 'access', 'open']
spy(fs, [...readers, ...readers.map((name) => `${name}Sync`), 'existsSync'], noteFile)
spy(fs.promises, readers, noteFile)
spy(Bun, ['file'], noteFile)
spy(fs, ['globSync'], unwatchable)
spy(Bun, ['spawn', 'spawnSync', '$', 'Glob'], unwatchable)

const variable = (name) => typeof name === 'string' && note('env', name)
process.env = new Proxy(process.env, {
  get: (env, name) => (variable(name), env[name]),
  set: (env, name, value) => ((env[name] = value), true),
  has: (env, name) => (variable(name), name in env),
  getOwnPropertyDescriptor: (env, name) => (variable(name), Object.getOwnPropertyDescriptor(env, name)),
  ownKeys: (env) => (unwatchable(), Reflect.ownKeys(env)),
})
process.exit = (code = 0) => {
  throw new Error(`it called process.exit(${code})`)
}
Error.stackTraceLimit = 100

// What JSON cannot hold becomes a string that starts with NUL, for validation to name.
function plain(value, depth, budget) {
  if (depth > MAX_DEPTH) throw new Error(`its value is circular, or nested more than ${MAX_DEPTH} levels deep`)
  if (--budget.left < 0) throw new Error(`its value has more than ${MAX_VALUES} parts`)
  const type = typeof value
  if (value === null || type === 'string' || type === 'boolean') return value
  if (type === 'number') return Number.isFinite(value) ? value : `\0${value}`
  if (type !== 'object') return `\0a ${type}`
  if (Array.isArray(value)) {
    return value.filter((item) => item !== undefined).map((item) => plain(item, depth + 1, budget))
  }
  const tag = Object.prototype.toString.call(value).slice(8, -1)
  if (tag !== 'Object' && tag !== 'Module') return `\0a ${tag}`
  const copy = Object.create(null)
  for (const key of Object.keys(value)) {
    if (value[key] !== undefined) copy[key] = plain(value[key], depth + 1, budget)
  }
  return copy
}

function explain(error) {
  const first = error?.errors?.[0] ?? error
  const at = first?.position
  const where = at?.line > 0 ? `${at.file}:${at.line}:${at.column}` : first?.stack?.match(/[( ](\/[^\n]*?:\d+):\d+/)?.[1]
  const suffix = where && !where.startsWith(import.meta.path) ? ` (at ${where})` : ''
  return `${String(first?.message ?? first).split('\nRequire stack:')[0]}${suffix}`.replaceAll(`${root}/`, '')
}

async function load(file) {
  try {
    return require(file) // much faster than awaiting each in turn
  } catch (error) {
    if (!String(error?.message).includes('async module')) throw error
    return await import(file)
  }
}

function importsOf(file) {
  const loader = { '.ts': 'ts', '.mts': 'ts', '.cts': 'ts', '.tsx': 'tsx', '.js': 'jsx', '.mjs': 'js', '.cjs': 'js' }[path.extname(file)]
  if (!loader || file.includes('/node_modules/')) return []
  return new Bun.Transpiler({ loader }).scanImports(readFileSync(file, 'utf8')).flatMap((found) => {
    try {
      return [Bun.resolveSync(found.path, path.dirname(file))]
    } catch {
      return []
    }
  })
}

for (const config of configs) {
  current = path.resolve(root, config)
  let line
  try {
    const exported = await load(current)
    const commonJs = exported?.[Symbol.toStringTag] !== 'Module' && exported?.tasks
    line = stringify({ value: plain(commonJs ? exported : await exported?.default, 1, { left: MAX_VALUES }) })
  } catch (error) {
    line = stringify({ error: explain(error) })
  }
  writeSync(4, `${line}\n`)
}

const modules = Object.keys(require.cache).filter((file) => file[0] === '/' && file !== import.meta.path).sort()
const imports = mode === 'trace' ? Object.fromEntries(modules.map((file) => [file, importsOf(file)])) : {}
const sorted = (_, value) => (value instanceof Set ? [...value].sort() : value)
writeSync(4, `${stringify({ modules, imports, reads, volatile }, sorted)}\n`)
writeSync(5, '.')
exit(0)
