// Starts a program of this platform's package. A build's edges do not come this way.
'use strict'

const { accessSync, constants, existsSync } = require('node:fs')

// Each platform, to a digest of its package. Plans watch this file, and so notice an upgrade.
const built = BUILT
const loaders = { x64: '/lib64/ld-linux-x86-64.so.2', arm64: '/lib/ld-linux-aarch64.so.1' }
const here = `${process.platform}-${process.arch}`

function refuse(sentence) {
  process.stderr.write(`vxgen: error: ${sentence}\n`)
  process.exit(1)
}

function folder() {
  if (process.platform === 'win32') refuse('Windows is not supported; run vxgen inside WSL')
  if (!built[here]) refuse(`this npm package is for ${Object.keys(built).join(', ')}, and not ${here}`)
  if (process.platform === 'linux' && !existsSync(loaders[process.arch])) {
    refuse("the npm package needs glibc, which Alpine lacks; use a Debian image, or vxgen's wheel")
  }
  let manifest
  try {
    manifest = require.resolve(`@vxgen/${here}/package.json`)
  } catch {
    refuse(`@vxgen/${here} is not installed; install again on this machine, with optional dependencies`)
  }
  const [wanted, found] = [require('./package.json').version, require(manifest).version]
  if (wanted !== found) refuse(`@vxgen/${here} has version ${found}, and ${wanted} is needed; install again`)
  return manifest.replace(/package\.json$/, 'bin')
}

// Before Node 22.15, which cannot give its place to another program.
function wait(argv) {
  const child = require('node:child_process').spawn(argv[0], argv.slice(1), { stdio: 'inherit' })
  // If the terminal sent it, the child has it already, and takes ours for the same.
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT']
  for (const signal of signals) process.on(signal, () => child.kill(signal))
  child.on('error', (error) => refuse(`cannot start ${argv[0]} (${error.code}); install again`))
  child.on('exit', (code, signal) => {
    if (!signal) process.exit(code)
    process.removeAllListeners(signal)
    process.kill(process.pid, signal)
    process.exit(128 + require('node:os').constants.signals[signal]) // one that Node ignores
  })
}

module.exports = (program) => {
  const bin = folder()
  const python = program === 'ninja' ? [] : [`${bin}/python`, '-I']
  const argv = [...python, `${bin}/${program}`, ...process.argv.slice(2)]
  try {
    accessSync(argv[0], constants.X_OK)
  } catch (error) {
    refuse(`cannot start ${argv[0]} (${error.code}); install again`)
  }
  if (process.execve && !process.versions.bun) process.execve(argv[0], argv, process.env)
  wait(argv)
}
