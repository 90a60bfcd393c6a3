// Decides what is shown and lit, and answers the pointer and the controls.
const MOST_TASKS_AT_FIRST = 80, MOST_PROJECTS_AT_FIRST = 40, MOST_GROUPS_AT_FIRST = 24, SMALL_NEIGHBOURHOOD = 40
const [footer, search, view, focus] = ['footer', '[type=search]', 'select', '[type=checkbox]'].map(one)

const trees = {}, opened = new Set()
let layout, boxes = [], edges = [], chosen = null, revealed = []
const isGrouped = () => view.value === 'folders' || view.value === 'layers'
const tree = () => (trees[view.value] ??= unfoldSome(TREES[view.value]()))

// So that a view does not open as just `apps/` and `packages/`: the large folders that hold more groups.
function unfoldSome(nodes) {
  let count = nodes.length
  for (const node of nodes.filter((each) => each.isFolder).sort((a, b) => b.tasks.length - a.tasks.length)) {
    const isLarge = node.tasks.length > tasks.length / 3 && node.children.some((each) => each.children && !each.isProject)
    const most = isTangled(node.children) ? MOST_LOOSE : MOST_GROUPS_AT_FIRST // rows take less room
    if (isLarge && (count += node.children.length - 1) <= most) opened.add(node)
  }
  return nodes
}

function reach(starts, way) {
  const found = new Set(starts)
  for (const node of found) for (const next of node[way]) found.add(next)
  return found
}

// Step by step in both directions, for as long as that stays readable.
function neighbourhood(node) {
  let up = new Set([node, ...node.needs]), down = new Set([node, ...node.feeds])
  for (;;) {
    const further = (some, way) => new Set([...some, ...[...some].flatMap((each) => each[way])])
    const [above, below] = [further(up, 'needs'), further(down, 'feeds')], size = above.size + below.size
    if (size === up.size + down.size || size > SMALL_NEIGHBOURHOOD) return new Set([...up, ...down])
    ;[up, down] = [above, below]
  }
}

function draw() {
  const near = focus.checked && chosen && (chosen.needs ? neighbourhood(chosen) : null)
  const nodes = near ? (chosen.isProject ? projects : tasks).filter((node) => near.has(node))
    : focus.checked && chosen ? chosen.children : tree()
  scene.replaceChildren()
  ;({ boxes, edges } = paint(scene, (layout = measure(nodes, isGrouped() && !near ? opened : null))))
  svg.style.setProperty('--edges', edges.length > 300 ? 0.35 : 0.7)
  one('#fold').hidden = !isGrouped()
  near ? bringIntoView(boxOf(chosen)) : fit()
  light()
}

const findable = () => (view.value === 'projects' ? projects : tasks)
const matches = () => findable().filter((node) => node.label.toLowerCase().includes(search.value.toLowerCase()))
// The tasks outside it that its own tasks need, or feed.
const beside = (node, way) => {
  const own = new Set(node.tasks)
  return new Set(node.tasks.flatMap((task) => task[way]).filter((task) => !own.has(task)))
}

function light() {
  const lit = new Set(chosen ? [...reach(chosen.tasks, 'needs'), ...reach(chosen.tasks, 'feeds')] : matches().flatMap((node) => node.tasks))
  const next = new Set(chosen && isGrouped() ? [...beside(chosen, 'needs'), ...beside(chosen, 'feeds')] : [])
  for (const box of boxes) {
    const { node, element, badge } = box, count = node.tasks.filter((task) => lit.has(task)).length
    element.classList.toggle('faded', (box.isFaded = !count))
    element.classList.toggle('chosen', node === chosen || (!box.inner && Boolean(chosen?.tasks.every((task) => node.tasks.includes(task)))))
    element.classList.toggle('next', !box.inner && node.tasks.some((task) => next.has(task)))
    const isPartly = count && !box.inner && (chosen ? count < node.tasks.length : search.value)
    if (badge) badge.textContent = isPartly ? `${count} ${chosen ? 'related' : 'found'}` : ''
  }
  for (const { from, to, element } of edges) {
    element.classList.toggle('faded', from.isFaded || to.isFaded)
    element.classList.toggle('lit', from.node === chosen || to.node === chosen)
  }
  footer.textContent = chosen ? about(chosen) : hint()
  paintOverview()
}

function hint() {
  const noun = view.value === 'projects' ? 'projects' : 'tasks'
  const count = `${matches().length} of ${findable().length} ${noun}${layout.hidesEdges ? `; ${NO_EDGES}` : ', running from left to right'}.`
  const cycles = edges.some((edge) => edge.from.title && edge.back) ? ' A dashed edge also has dependencies from right to left.' : ''
  const clicks = isGrouped() ? 'Click + to unfold a group, and any box for its details.' : 'Click one for its reason.'
  return `${count} ${clicks} Drag to move, and scroll to zoom.${cycles}`
}

function about(node) {
  const forecast = (task) => `${task.id}: ${RESULTS[task.result]}${task.reasons.length ? ` (${task.reasons.join(', ')})` : ''}`
  const lines = node.isProject ? node.tasks.map(forecast)
    : node.children ? [`${node.label}: ${outlook(node).join(', ')}`, cut(`Holds: ${landmarks(node).join(', ')}`, 300)]
    : [forecast(node), node.description, node.command && `$ ${node.command}`]
  const [above, below] = ['needs', 'feeds'].map((way) => reach(node.tasks, way).size - node.tasks.length)
  const direct = new Set([...beside(node, 'needs')].map((task) => (node.children ? task.project : task.id)))
  const counts = `Needs ${counted(above, 'task')}; needed by ${below}.`
  return [...lines, `${counts} Depends directly on: ${[...direct].join(', ') || 'nothing'}`].filter(Boolean).join('\n')
}

function choose(node) {
  chosen = node
  focus.checked ? draw() : light()
}

const boxOf = (node) => boxes.find((box) => box.node === node)

// Unfolds the way to it, and folds again what was unfolded only to show the one before.
function reveal(node) {
  for (const each of revealed.splice(0)) opened.delete(each)
  for (let nodes = isGrouped() ? tree() : []; ; ) {
    const holder = nodes.find((each) => each.tasks.includes(node.tasks[0]))
    if (!holder?.children || holder === node) break
    if (!opened.has(holder)) opened.add(holder), revealed.push(holder)
    nodes = holder.children
  }
  chosen = node
  const scale = Math.max(camera.scale, 1)
  isGrouped() || focus.checked ? draw() : light()
  if (!focus.checked) isGrouped() ? bringIntoView(boxOf(node)) : centre(boxOf(node), scale)
}

function toggle(node) {
  opened.delete(node) || opened.add(node)
  revealed = []
  draw(), bringIntoView(boxOf(node))
}

function press(target) {
  const node = target.closest('.node, .frame')?.box.node ?? null
  if (target.closest('.handle')) toggle(node)
  else if (node || !focus.checked) choose(node === chosen && target.closest('.frame') ? null : node)
}

onClick(press)
document.onkeydown = ({ key, target }) => {
  if (key === 'Escape') choose(null)
  if (!target.closest('.handle') || (key !== 'Enter' && key !== ' ')) return
  const { node } = target.closest('.node, .frame').box
  toggle(node), boxOf(node).element.querySelector('.handle').focus({ preventScroll: true })
}
search.oninput = () => choose(null)
search.onkeydown = ({ key }) => {
  const found = matches(), next = found[(found.indexOf(chosen) + 1) % found.length]
  if (key === 'Enter' && next) reveal(next)
}
view.onchange = () => {
  const task = chosen?.needs && chosen.tasks[0] // a group belongs to one view
  chosen = !task ? null : view.value === 'projects' ? task.owner : task
  chosen && isGrouped() ? reveal(chosen) : draw()
}
focus.onchange = () => (!focus.checked && isGrouped() && chosen?.needs ? reveal(chosen.isProject ? asBox(chosen) : chosen) : draw())
one('#fold').onclick = () => (opened.clear(), (chosen = null), draw())

for (const [name, words] of Object.entries(RESULTS)) {
  const count = countOf(tasks, [name]), span = document.createElement('span')
  if (count) one('header').append(Object.assign(span, { className: `legend ${name}`, textContent: `${words}: ${count}` }))
}
if (projects.length > MOST_PROJECTS_AT_FIRST) view.value = TREES.folders().some((node) => node.isFolder) ? 'folders' : 'layers'
else view.value = tasks.length > MOST_TASKS_AT_FIRST && projects.length > 1 ? 'projects' : 'tasks'
draw()
