// Types for `vx.config.ts` and `vx.workspace.ts`. vxgen provides the two functions itself,
// with nothing installed; this file is for editors.

declare module 'vxgen' {
  export interface ProjectConfig {
    $schema?: string
    /** Overrides the manifest's name, or the folder's. */
    name?: string
    /** Projects that this one depends on, beyond those in its manifest. */
    dependsOn?: readonly string[]
    /** Labels for all its tasks, which `--filter=tag:LABEL` selects. */
    tags?: readonly string[]
    tasks?: Record<string, TaskConfig>
  }

  export interface TaskConfig {
    /** One line shown in lists. Not part of the key. */
    description?: string
    /** What to run. A task without it is a group. */
    exec?: ExecConfig
    /** `name`, `^name`, `pkg#name`, or a pattern such as `build-*`. */
    dependsOn?: readonly string[]
    /** Tasks to run beside it, in no order: `name` or `pkg#name`. */
    with?: readonly string[]
    /** Labels, which `--filter=tag:LABEL` selects. */
    tags?: readonly string[]
    /** Which of its output to show, unless `--output-logs` says. */
    outputLogs?: 'full' | 'new-only' | 'hash-only' | 'errors-only' | 'none'
    /** Turns caching on. `'auto'` needs no lists: the task is observed. Without it, it always runs. */
    cache?: CacheConfig | 'auto'
    /** On a task without `cache`: the files whose change reruns its dependents. */
    inputs?: FileList & { also?: readonly AlsoList[]; watch?: boolean; env?: VariablePatterns }
    /** On a task without `cache`: what it writes, so that no cached task saves those files. */
    outputs?: { files?: readonly string[]; workspaceFiles?: readonly string[] }
    /** It runs only if another task needs it, or it is named with its project. */
    internal?: boolean
    sandbox?: SandboxConfig
    /** It runs nothing, but a change to its project's files still reruns its dependents. */
    placeholder?: boolean
  }

  export interface ExecConfig {
    /** A POSIX shell command. Required, here or in `targetDefaults`. */
    command?: string
    /** Instead of `command`: a script of the project's package.json. */
    script?: string
    env?: ExecEnv
    persistent?: PersistentConfig
    /** It gets the keyboard, and fails where there is no terminal. */
    interactive?: boolean
    /** One of the workspace's `pools`. */
    pool?: string
    /** Milliseconds per attempt. */
    timeout?: number
    retries?: number
    /** Runs on the cluster that `VX_REMOTE_EXEC_URL` names, if any. */
    remote?: boolean | { passThrough?: VariablePatterns }
  }

  export interface ExecEnv {
    /** Forwarded from the host. Their values are not part of the key. */
    passThrough?: VariablePatterns
    /** Forwarded, and part of the key. Here and in `passThrough`, `*` and `!` work. */
    track?: VariablePatterns
    /** Dotenv files, from the project or after `//` from the root. They are part of the key. */
    files?: readonly string[]
    define?: Record<string, string>
    /** A variable that gets the first 16 digits of the task's key. */
    key?: string
    /** `--env-mode=loose` does not apply to this task. */
    strict?: boolean
  }

  /** A group is matched by itself, and only `when` those variables have those values. */
  export type VariablePatterns = readonly (
    | string
    | { names: readonly string[]; when?: Record<string, string> }
  )[]

  export interface FileList {
    files?: readonly string[]
    workspaceFiles?: readonly string[]
    /** Whether git-ignored files are inputs. By default `.env*` takes them, and `**` does not. */
    ignored?: boolean
  }

  export interface AlsoList extends FileList {
    /** These files count even if the task is observed and does not read them. */
    global?: boolean
  }

  export interface PersistentConfig {
    /** Output that means ready, as the source of a regex. */
    readyWhen?: string
    readyTimeoutMs?: number
    /** `vxgen watch` restarts it when its files change or a dependency is rebuilt. */
    interruptible?: boolean
  }

  /** `inputs.files` and `outputs.files` are required, here or in `targetDefaults`. */
  export interface CacheConfig {
    inputs?: CacheInputs
    outputs?: CacheOutputs
    /** Take the files that it really reads as its inputs. It wins over the workspace's `observe`. */
    observe?: boolean
  }

  export interface CacheInputs {
    /** Globs in the project, `$name` or `^$name`. */
    files?: readonly string[]
    workspaceFiles?: readonly string[]
    /** Whether git-ignored files are inputs. By default `.env*` takes them, and `**` does not. */
    ignored?: boolean
    /** More lists of files. An exclusion in one hides nothing in another. */
    also?: readonly AlsoList[]
    /** Their values are part of the key. Listing one does not forward it. */
    env?: readonly string[]
    /** Which upstream keys count. The default is all. */
    tasks?: readonly string[]
    /** Globs in each upstream task's project. The outputs that match count instead of its key. */
    upstreamOutputs?: readonly string[]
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
    /** The versions of vxgen that may build here, as an npm range. */
    requiredVersion?: string
    /** More folders, each a project if it has a config. */
    projects?: readonly string[]
    concurrency?: number
    remoteConcurrency?: number
    cacheDir?: string
    /** With `tui`, `vxgen run` and `vxgen watch` use a full-screen view on a terminal. */
    ui?: 'stream' | 'tui'
    /** `false` leaves nx.json unread. */
    nx?: boolean
    /** Such as `'500M'`, or a number of bytes. */
    cacheMaxSize?: string | number
    globalInputs?: readonly string[]
    globalEnv?: readonly string[]
    globalPassThrough?: VariablePatterns
    sessionEnv?: readonly string[]
    namedInputs?: Record<string, readonly string[]>
    targetDefaults?: Record<string, TaskConfig>
    /** Take the files that each cached task really reads as its inputs. */
    observe?: boolean
    pools?: Record<string, number>
  }

  /** A key that `Shape` lacks is an error, which it otherwise is not in an inferred type. */
  type Exact<T, Shape> = T extends readonly unknown[]
    ? unknown
    : T extends object
      ? {
          [K in keyof T]: K extends keyof Extract<Shape, object>
            ? Exact<T[K], Extract<Shape, object>[K]>
            : never
        }
      : unknown

  /** A plain name must be one of the project's own tasks. Text that is not literal passes. */
  type Known<Names, Tasks> = {
    [N in keyof Names]: string extends Names[N]
      ? string
      : Extract<keyof Tasks, string> | `^${string}` | `${string}${'#' | '*'}${string}`
  }

  type Linked<T> = T extends { tasks: infer Tasks }
    ? {
        tasks: {
          [K in keyof Tasks]: Tasks[K] extends { dependsOn: infer Names }
            ? { dependsOn: Known<Names, Tasks> }
            : unknown
        }
      }
    : unknown

  export function defineProject<const T extends ProjectConfig>(
    config: T & NoInfer<Exact<T, ProjectConfig> & Linked<T>>,
  ): T
  export function defineWorkspace<const T extends WorkspaceConfig>(
    config: T & NoInfer<Exact<T, WorkspaceConfig>>,
  ): T
}

declare module '@vzn/vx' {
  export * from 'vxgen'
}
