// Draws DATA, and answers the pointer and the controls. A project takes the first result that it has.
const RESULTS = {
  run: 'will run', unknown: 'depends on upstream', always: 'always runs', service: 'a service',
  restore: 'will be restored', current: 'up to date', group: 'a group',
}
const MOST_TASKS_AT_FIRST = 80, SMALL_NEIGHBOURHOOD = 40
const one = (selector) => document.querySelector(selector)
const [svg, scene, footer, search, view, focus] =
  ['svg', 'svg g', 'footer', '[type=search]', 'select', '[type=checkbox]'].map(one)

const tasks = DATA.nodes.map((node) => ({ ...node, label: node.id, needs: [], feeds: [] }))
const byName = new Map()
for (const task of tasks) {
  if (!byName.has(task.project)) byName.set(task.project, { label: task.project, tasks: [], needs: [], feeds: [] })
  ;(task.owner = byName.get(task.project)).tasks.push(task)
}
const projects = [...byName.values()]
for (const project of projects) project.result = Object.keys(RESULTS).find((name) => project.tasks.some((task) => task.result === name))
for (const [task, dep] of DATA.edges) {
  for (const [to, from] of [[tasks[task], tasks[dep]], [tasks[task].owner, tasks[dep].owner]]) {
    if (to !== from && !to.needs.includes(from)) to.needs.push(from), from.feeds.push(to)
  }
}

let nodes = [], edges = [], chosen = null, camera = { x: 0, y: 0, scale: 1 }
const all = () => (view.value === 'tasks' ? tasks : projects)

function add(parent, name, attributes) {
  const element = parent.appendChild(document.createElementNS(svg.namespaceURI, name))
  for (const key in attributes) element.setAttribute(key, attributes[key])
  return element
}

function reach(start, way) {
  const found = new Set([start])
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
  const near = focus.checked && chosen && neighbourhood(chosen)
  nodes = all().filter((node) => !near || near.has(node))
  edges = layOut(nodes)
  scene.replaceChildren()
  svg.style.setProperty('--edges', edges.length > 300 ? 0.35 : 0.7)
  for (const edge of edges) edge.element = add(scene, 'path', { d: edge.path })
  for (const node of nodes) {
    node.element = add(scene, 'g', { class: `node ${node.result}`, transform: `translate(${node.x} ${node.y})` })
    add(node.element, 'rect', { width: node.width, height: HEIGHT, rx: 5 })
    add(node.element, 'text', { x: 8, y: 16 }).textContent = node.label
    node.element.node = node
  }
  fit(), light()
}

const matches = () => all().filter((node) => node.label.toLowerCase().includes(search.value.toLowerCase()))

function light() {
  const lit = new Set(chosen ? [...reach(chosen, 'needs'), ...reach(chosen, 'feeds')] : matches())
  for (const node of nodes) {
    node.element.classList.toggle('faded', !lit.has(node))
    node.element.classList.toggle('chosen', node === chosen)
  }
  for (const { from, to, element } of edges) {
    element.classList.toggle('faded', !lit.has(from) || !lit.has(to))
    element.classList.toggle('lit', from === chosen || to === chosen)
  }
  footer.textContent = chosen ? about(chosen)
    : `${lit.size} of ${all().length} ${view.value}, running from left to right. Click one for its reason. Drag to move, and scroll to zoom.`
}

function about(node) {
  const forecast = (task) => `${task.id}: ${RESULTS[task.result]}${task.reasons.length ? ` (${task.reasons.join(', ')})` : ''}`
  const lines = node.tasks ? node.tasks.map(forecast) : [forecast(node), node.description, node.command && `$ ${node.command}`]
  const counts = `Needs ${reach(node, 'needs').size - 1}; needed by ${reach(node, 'feeds').size - 1}.`
  const direct = node.needs.map((dep) => dep.label).join(', ') || 'nothing'
  return [...lines, `${counts} Depends directly on: ${direct}`].filter(Boolean).join('\n')
}

function choose(node) {
  chosen = node
  focus.checked ? draw() : light()
}

function look(x, y, scale) {
  camera = { x, y, scale }
  scene.setAttribute('transform', `translate(${x} ${y}) scale(${scale})`)
}

function centre(x, y, scale) {
  look(svg.clientWidth / 2 - x * scale, svg.clientHeight / 2 - y * scale, scale)
}

function fit() {
  const { x, y, width, height } = scene.getBBox()
  centre(x + width / 2, y + height / 2, Math.min(svg.clientWidth / (width + 40), svg.clientHeight / (height + 40), 1.5))
}

function zoom(factor, x = svg.clientWidth / 2, y = svg.clientHeight / 2) {
  const by = Math.min(Math.max(camera.scale * factor, 0.01), 4) / camera.scale
  look(x - (x - camera.x) * by, y - (y - camera.y) * by, camera.scale * by)
}

svg.addEventListener('wheel', (event) => {
  event.preventDefault()
  const { left, top } = svg.getBoundingClientRect()
  zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.clientX - left, event.clientY - top)
}, { passive: false })
svg.onpointerdown = (down) => {
  const start = camera
  let dragged = false
  svg.setPointerCapture(down.pointerId)
  svg.onpointermove = ({ clientX, clientY }) => {
    const [dx, dy] = [clientX - down.clientX, clientY - down.clientY]
    if ((dragged ||= Math.hypot(dx, dy) > 4)) look(start.x + dx, start.y + dy, start.scale)
  }
  svg.onpointerup = () => {
    svg.onpointermove = svg.onpointerup = null
    const node = down.target.closest('.node')?.node ?? null
    if (!dragged && (node || !focus.checked)) choose(node)
  }
}
search.oninput = () => choose(null)
search.onkeydown = ({ key }) => {
  const found = matches(), next = found[(found.indexOf(chosen) + 1) % found.length]
  if (key !== 'Enter' || !next) return
  choose(next)
  if (!focus.checked) centre(next.x + next.width / 2, next.y, Math.max(camera.scale, 1))
}
view.onchange = () => ((chosen = chosen?.owner ?? chosen?.tasks[0] ?? null), draw())
focus.onchange = draw
one('#in').onclick = () => zoom(1.4)
one('#out').onclick = () => zoom(1 / 1.4)
one('#fit').onclick = fit

for (const [name, words] of Object.entries(RESULTS)) {
  const count = tasks.filter((task) => task.result === name).length, span = document.createElement('span')
  if (count) one('header').append(Object.assign(span, { className: `legend ${name}`, textContent: `${words}: ${count}` }))
}
view.value = tasks.length > MOST_TASKS_AT_FIRST && projects.length > 1 ? 'projects' : 'tasks'
draw()
