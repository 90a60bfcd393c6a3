// Sorts DATA into trees. A node is a task, a project or a group; each has `tasks`, and all but a task `children`.
const RESULTS = {
  run: 'will run', unknown: 'depends on upstream', always: 'always runs', service: 'a service',
  restore: 'will be restored', current: 'up to date', group: 'a group',
}
// What still reads well in one frame: boxes with edges, boxes without, and steps from left to right.
const MOST_JOINED = 20, MOST_LOOSE = 48, MOST_LAYERS = 6

function groupBy(items, keyOf) {
  const found = new Map()
  for (const item of items) (found.get(keyOf(item)) ?? found.set(keyOf(item), []).get(keyOf(item))).push(item)
  return found
}

const tasks = DATA.nodes.map((node) => ({ ...node, label: node.id, needs: [], feeds: [] }))
for (const task of tasks) task.tasks = [task]
for (const [task, dep] of DATA.edges) tasks[task].needs.push(tasks[dep]), tasks[dep].feeds.push(tasks[task])

// A project takes the first result that it has.
const projects = [...groupBy(tasks, (task) => task.project)].map(([label, own]) => {
  const result = Object.keys(RESULTS).find((name) => own.some((task) => task.result === name))
  const project = { label, result, dir: own[0].dir, tasks: own, children: own, isProject: true, needs: [], feeds: [] }
  for (const task of own) task.owner = project
  return project
})
for (const [to, needs] of merged(projects)) for (const from of needs.keys()) to.needs.push(from), from.feeds.push(to)

// For each of these, how many of its tasks' dependencies lie in each of the others.
function merged(nodes) {
  const holder = new Map(nodes.flatMap((node) => node.tasks.map((task) => [task, node])))
  return new Map(nodes.map((node) => {
    const counts = new Map()
    for (const from of node.tasks.flatMap((task) => task.needs.map((dep) => holder.get(dep)))) {
      if (from && from !== node) counts.set(from, (counts.get(from) ?? 0) + 1)
    }
    return [node, counts]
  }))
}

// The first needs none of the others, and each later one needs only those before it.
function layersOf(nodes) {
  const [order, needs] = inOrder(nodes, merged(nodes)), depth = new Map()
  for (const node of order) depth.set(node, needs.get(node).reduce((last, dep) => Math.max(last, depth.get(dep) + 1), 0))
  return [...groupBy(nodes, (node) => depth.get(node))].sort(([a], [b]) => a - b).map(([, layer]) => layer)
}

const byLabel = (a, b) => a.label.localeCompare(b.label, 'en', { numeric: true })

function group(label, children, more) {
  if (children.length === 1) return children[0]
  return { label, children: [...children].sort(byLabel), tasks: children.flatMap((each) => each.tasks), ...more }
}

// At most `most` runs of about the same length, each with its position.
function runsOf(items, most) {
  const count = Math.min(most, items.length), start = (at) => Math.floor((at * items.length) / count)
  return Array.from({ length: count }, (_, at) => [items.slice(start(at), start(at + 1)), start(at)])
}

function byName(nodes) {
  if (nodes.length <= MOST_LOOSE) return nodes
  return runsOf([...nodes].sort(byLabel), Math.min(Math.ceil(nodes.length / MOST_LOOSE), MOST_LOOSE))
    .map(([some]) => group([some[0], some.at(-1)].map((node) => node.project ?? node.label).join(' … '), byName(some)))
}

// `layers` has a place for every layer of the graph, even an empty one, so a name means the same in any folder and view.
function byLayer(layers, first = 1) {
  if (layers.length === 1) return byName(layers[0])
  const groups = runsOf(layers, MOST_LAYERS).filter(([some]) => some.flat().length).map(([some, at]) => {
    const label = some.length > 1 ? `layers ${first + at}–${first + at + some.length - 1}` : `layer ${first + at}`
    return group(label, isReadable(some) ? some.flat() : byLayer(some, first + at), { isLayers: true })
  })
  return groups.length === 1 && groups[0].isLayers ? groups[0].children : groups
}

const isShallow = (layers) => layers.filter((layer) => layer.length).length <= MOST_LAYERS + 2
const isReadable = (layers) => layers.flat().length <= MOST_JOINED && isShallow(layers)

// Many folders that need each other in turn make a long chain that says nothing. They stand in rows, without edges.
const isTangled = (nodes) => nodes.length > MOST_JOINED && nodes.some((node) => node.isFolder) && !isShallow(layersOf(nodes))

// A folder with too much in it is divided by layer, unless most of that lies in folders.
function byFolder(some, depth = 0) {
  const steps = (project) => project.dir.split('/').slice(0, -1)
  const nodes = [...groupBy(some, (project) => steps(project)[depth])].flatMap(([name, inside]) => {
    const label = `${steps(inside[0]).slice(0, depth + 1).join('/')}/`
    return name === undefined ? inside.map(asBox) : group(label, byFolder(inside, depth + 1), { isFolder: true })
  })
  const layers = layersOf(nodes), loose = nodes.filter((node) => !node.isFolder).length
  if (layers.length === 1 || loose < some.length / 2) return byName(nodes)
  if (isReadable(layers) || (nodes.length <= MOST_JOINED && loose < nodes.length)) return nodes
  const own = new Set(some.map(asBox))
  return byLayer(LAYERS.map((layer) => layer.filter((node) => own.has(node))))
}

// A project with one task has nothing to unfold.
const asBox = (project) => (project.tasks.length > 1 ? project : project.tasks[0])

const LAYERS = layersOf(projects.map(asBox))
LAYERS.forEach((layer, at) => layer.forEach((node) => (node.tasks[0].owner.layer = at)))
const layerOf = (node) => node.tasks[0].owner.layer

// The top of each view. Only the last two unfold.
const TREES = {
  tasks: () => tasks,
  projects: () => projects,
  folders: () => { const top = byFolder(projects); return top.length === 1 && top[0].isFolder ? top[0].children : top },
  layers: () => byLayer(LAYERS),
}
