// Types for `vx.config.ts` and `vx.workspace.ts`. The helpers exist at evaluation time with
// nothing installed; this file is for editors.

declare module 'vxgen' {
  export interface ProjectConfig {
    $schema?: string
    /** Overrides the manifest's name, or the folder's. */
    name?: string
    /** Projects that this one depends on, beyond those in its manifest. */
    dependsOn?: readonly string[]
    tasks?: Record<string, TaskConfig>
  }

  export interface TaskConfig {
    /** One line shown in lists. Not part of the key. */
    description?: string
    /** What to run. A task without it is a group. */
    exec?: ExecConfig
    /** `name`, `^name`, `pkg#name`, or a pattern such as `build-*`. */
    dependsOn?: readonly string[]
    /** Turns caching on. A task without it always runs. */
    cache?: CacheConfig
    sandbox?: SandboxConfig
    /** A group that may be empty, and whose key is also its project's files. */
    placeholder?: boolean
  }

  export interface ExecConfig {
    /** A POSIX shell command. Required, here or in `targetDefaults`. */
    command?: string
    /** Instead of `command`: a script of the project's package.json. */
    script?: string
    env?: ExecEnv
    persistent?: PersistentConfig
    /** One of the workspace's `pools`. */
    pool?: string
    /** Milliseconds per attempt. */
    timeout?: number
    retries?: number
    /** Runs on the cluster that `VX_REMOTE_EXEC_URL` names, if any. */
    remote?: boolean | { passThrough?: readonly string[] }
  }

  export interface ExecEnv {
    /** Forwarded from the host. Their values are not part of the key. */
    passThrough?: readonly string[]
    /** Forwarded, and part of the key. Here and in `passThrough`, `*` and `!` work. */
    track?: readonly string[]
    define?: Record<string, string>
  }

  export interface PersistentConfig {
    /** Output that means ready, as the source of a regex. */
    readyWhen?: string
    readyTimeoutMs?: number
  }

  /** `inputs.files` and `outputs.files` are required, here or in `targetDefaults`. */
  export interface CacheConfig {
    inputs?: CacheInputs
    outputs?: CacheOutputs
  }

  export interface CacheInputs {
    /** Globs in the project, `$name` or `^$name`. */
    files?: readonly string[]
    workspaceFiles?: readonly string[]
    /** Their values are part of the key. Listing one does not forward it. */
    env?: readonly string[]
    /** Which upstream keys count. The default is all. */
    tasks?: readonly string[]
    /** Commands whose output is part of the key. */
    runtime?: readonly string[]
    /** Source modules to sync first. Their content is part of the key. */
    modules?: readonly string[]
    /** Patterns may match nothing. If none in `files` does, all files count. */
    lenient?: boolean
  }

  export interface CacheOutputs {
    files?: readonly string[]
    workspaceFiles?: readonly string[]
    /** `false` leaves in place the matching files that the task did not make. */
    wipe?: boolean
  }

  export interface SandboxConfig {
    allowRead?: readonly string[]
    allowWrite?: readonly string[]
    allowGitConfig?: boolean
    network?: boolean | SandboxNetworkConfig
    allowPty?: boolean
    enableWeakerNestedSandbox?: boolean
    enableWeakerNetworkIsolation?: boolean
    ignoreViolations?: Record<string, readonly string[]>
  }

  export interface SandboxNetworkConfig {
    allowedDomains?: readonly string[]
    deniedDomains?: readonly string[]
    allowUnixSockets?: readonly string[]
    allowAllUnixSockets?: boolean
    allowLocalBinding?: boolean
    allowMachLookup?: readonly string[]
  }

  export interface WorkspaceConfig {
    $schema?: string
    /** More folders, each a project if it has a config. */
    projects?: readonly string[]
    concurrency?: number
    remoteConcurrency?: number
    cacheDir?: string
    /** Such as `'500M'`, or a number of bytes. */
    cacheMaxSize?: string | number
    globalInputs?: readonly string[]
    globalEnv?: readonly string[]
    globalPassThrough?: readonly string[]
    namedInputs?: Record<string, readonly string[]>
    targetDefaults?: Record<string, TaskConfig>
    pools?: Record<string, number>
  }

  export function defineProject(config: ProjectConfig): ProjectConfig
  export function defineWorkspace(config: WorkspaceConfig): WorkspaceConfig
}

declare module '@vzn/vx' {
  export * from 'vxgen'
}
