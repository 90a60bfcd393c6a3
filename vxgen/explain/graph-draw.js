// Draws boxes and edges. An unfolded group is a frame with a layout of its own inside.
const HEIGHT = 24, LINE = 16, PAD = 14, HANDLE = 22, LETTER = 7.3, MOST_LETTERS = 44, SAMPLES = 4
const NO_EDGES = 'too many edges to draw, so click a box to outline its neighbours'
const OUTLOOKS = { 'will run': ['run', 'always', 'service'], 'may run': ['unknown'], cached: ['restore', 'current'] }

function add(parent, name, attributes, text) {
  const element = parent.appendChild(document.createElementNS(parent.namespaceURI, name))
  for (const key in attributes) element.setAttribute(key, attributes[key])
  if (text) element.textContent = text
  return element
}

const counted = (count, noun) => `${count} ${noun}${count === 1 ? '' : 's'}`
const countOf = (some, results) => some.filter((task) => results.includes(task.result)).length
const cut = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text)
const widthOf = (...texts) => 16 + LETTER * Math.max(...texts.map((text) => text.length))

function outlook(node) {
  const counts = Object.entries(OUTLOOKS).map(([words, results]) => [countOf(node.tasks, results), words])
  return counts.filter(([count]) => count).map(([count, words]) => `${counted(count, 'task')} ${words}`)
}

// The projects in it that the most others need, which says more than "layer 3" does.
function landmarks(node) {
  const owners = [...new Set(node.tasks.map((task) => task.owner))]
  return owners.sort((a, b) => b.feeds.length - a.feeds.length || byLabel(a, b)).map((each) => each.label)
}

// Gives each its size, and returns their layout. `opened` is null in a view where nothing unfolds.
function measure(nodes, opened) {
  const areLayers = nodes.some((node) => node.isLayers), hidesEdges = isTangled(nodes)
  if (areLayers) nodes = [...nodes].sort((a, b) => layerOf(a) - layerOf(b))
  const boxes = nodes.map((node) => {
    if (!opened || !node.children) return { node, width: widthOf(node.label), height: HEIGHT }
    const names = landmarks(node), title = cut(node.label, MOST_LETTERS)
    const lines = node.isProject ? outlook(node) : [counted(names.length, 'project'), ...outlook(node)]
    if (opened.has(node)) {
      const inner = measure(node.children, opened), note = lines.join(', ') + (inner.hidesEdges ? `; ${NO_EDGES}` : '')
      const headWidth = HANDLE + widthOf(`${title}  ${note}`), width = Math.max(inner.width + 2 * PAD, headWidth)
      return { node, title, note, inner, headWidth, width, height: HEIGHT + inner.height + 2 * PAD }
    }
    const samples = node.isProject || node.isFolder ? [] : names.length > SAMPLES ? [...names.slice(0, SAMPLES - 1), '…'] : names
    const width = Math.max(HANDLE + widthOf(title), widthOf(...lines))
    return { node, title, lines, samples, width, height: HEIGHT + LINE * (lines.length + samples.length) + 10 }
  })
  const boxOf = new Map(boxes.map((box) => [box.node, box]))
  const needs = new Map([...merged(nodes)].map(([node, counts]) =>
    [boxOf.get(node), new Map(hidesEdges ? [] : [...counts].map(([from, count]) => [boxOf.get(from), count]))]))
  return { boxes, hidesEdges, ...layOut(boxes, needs, boxes.some((box) => box.title), areLayers) }
}

function paintGroup(box) {
  const { node, element, width, height } = box
  const head = add(element, 'g', { class: 'head' })
  const title = add(head, 'text', { class: 'title', x: HANDLE + 6, y: 17 }, box.title)
  if (box.inner) add(title, 'tspan', { class: 'note', dx: 14 }, box.note)
  const lines = box.inner ? [] : [...box.lines, ...box.samples.map((name) => cut(name.replace(/^@[^/]+\//, ''), Math.floor((width - 16) / LETTER)))]
  lines.forEach((line, at) => add(element, 'text', { class: at < box.lines.length ? '' : 'note', x: 8, y: 20 + LINE * (at + 1) }, line))
  let x = 4
  for (const result of box.inner ? [] : Object.keys(RESULTS)) {
    const share = ((width - 8) * countOf(node.tasks, [result])) / node.tasks.length
    if (share) add(element, 'line', { class: result, x1: x, x2: (x += share), y1: height - 5, y2: height - 5 })
  }
  const handle = add(head, 'g', { class: 'handle', role: 'button', tabindex: 0, 'aria-label': `${box.inner ? 'Fold' : 'Unfold'} ${node.label}` })
  add(handle, 'circle', { cx: 14, cy: 13, r: 8 })
  add(handle, 'polyline', { points: `10,13 18,13${box.inner ? '' : ' 14,13 14,9 14,17'}` })
  box.badge = add(element, 'text', { class: 'badge', x: width - 4, y: -1 })
}

// Returns every box and edge in it, at any depth. A box's x and y become the scene's.
function paint(scene, { boxes, edges }, left = 0, top = 0) {
  const found = { boxes: [...boxes], edges: [...edges] }
  for (const edge of edges) {
    edge.element = add(scene, 'path', { d: edge.path, transform: `translate(${left} ${top})` })
    if (!edge.from.title && !edge.to.title) continue
    edge.element.style.strokeWidth = Math.min(1 + Math.log2(edge.count + edge.back) / 2, 6)
    edge.element.classList.toggle('back', edge.back > 0)
    const way = (count, from, to) => (count ? [`${to.node.label} needs ${from.node.label} ${counted(count, 'time')}`] : [])
    add(edge.element, 'title', {}, [...way(edge.count, edge.from, edge.to), ...way(edge.back, edge.to, edge.from)].join('\n'))
  }
  for (const box of boxes) {
    const { node, width, height } = Object.assign(box, { x: box.x + left, y: box.y + top })
    const kind = box.inner ? 'frame' : box.title ? 'node folded' : `node ${node.result}`
    box.element = Object.assign(add(scene, 'g', { class: kind, transform: `translate(${box.x} ${box.y})` }), { box })
    add(box.element, 'rect', { width, height, rx: 5 })
    box.title ? paintGroup(box) : add(box.element, 'text', { x: 8, y: 16 }, node.label)
    if (!box.inner) continue
    const inside = paint(scene, box.inner, box.x + PAD, box.y + HEIGHT + PAD)
    found.boxes = found.boxes.concat(inside.boxes), found.edges = found.edges.concat(inside.edges)
  }
  return found
}
