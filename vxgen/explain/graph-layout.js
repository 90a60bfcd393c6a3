// A layered layout. A node is { width, height }, and gets x and y.
const NODE_GAP = 12, EDGE_GAP = 4, SWEEPS = 12

// Upstream first. `counts` has, for each node, a map of those that it needs. In a cycle, one edge is left out.
function inOrder(nodes, counts) {
  const order = [], state = new Map(), needs = new Map()
  for (const start of nodes) {
    for (const stack = state.has(start) ? [] : [start]; stack.length; ) {
      const node = stack.at(-1)
      if (!state.has(node)) {
        state.set(node, 'open')
        needs.set(node, [...counts.get(node).keys()].filter((dep) => state.get(dep) !== 'open'))
        for (const dep of needs.get(node)) if (!state.has(dep)) stack.push(dep)
      } else if (state.get(stack.pop()) === 'open') {
        state.set(node, 'done')
        order.push(node)
      }
    }
  }
  return [order, needs]
}

// Groups often need each other. The heaviest edges keep their direction, and one that would close a cycle is turned round.
function withoutCycles(nodes, counts) {
  const [, acyclic] = inOrder(nodes, counts)
  if (nodes.every((node) => acyclic.get(node).length === counts.get(node).size)) return counts
  const kept = new Map(nodes.map((node) => [node, new Map()]))
  const all = nodes.flatMap((to) => [...counts.get(to)].map(([from, count]) => ({ from, to, count })))
  for (const { from, to, count } of all.sort((a, b) => b.count - a.count)) {
    const above = new Set([from])
    for (const node of above) for (const dep of kept.get(node).keys()) above.add(dep)
    above.has(to) ? kept.get(from).set(to, count) : kept.get(to).set(from, count)
  }
  return kept
}

// For nodes whose order is given: every edge is turned to follow it.
const inSequence = (nodes, counts) => [nodes, new Map(nodes.map((to, at) =>
  [to, nodes.slice(0, at).filter((from) => counts.get(to).has(from) || counts.get(from).has(to))]))]

// An edge that a longer path implies is left out: nearly everything needs the lowest layer.
function withoutImplied(order, needs) {
  const bit = new Map(order.map((node, at) => [node, 1n << BigInt(at)])), above = new Map()
  return order.flatMap((to) => {
    const implied = needs.get(to).reduce((bits, dep) => bits | above.get(dep), 0n)
    above.set(to, needs.get(to).reduce((bits, dep) => bits | bit.get(dep), implied))
    return needs.get(to).filter((dep) => !(implied & bit.get(dep))).map((from) => ({ from, to }))
  })
}

// As far left as each can stand, but that a full column spills into the next. One that needs nothing
// stands just before its first user.
function columnsOf(order, edges, most) {
  const needs = new Map(order.map((node) => [node, []])), depth = new Map(), column = new Map(), filled = []
  for (const { from, to } of edges) needs.get(to).push(from)
  const after = (node, of) => needs.get(node).reduce((last, dep) => Math.max(last, of.get(dep) ?? 0), -1) + 1
  const place = (node, at, step) => {
    while (filled[at] >= most && at + step >= 0) at += step
    column.set(node, at), (filled[at] = (filled[at] ?? 0) + 1)
  }
  for (const node of order) depth.set(node, after(node, depth))
  const needy = order.filter((node) => depth.get(node)).sort((a, b) => depth.get(a) - depth.get(b))
  for (const node of needy) place(node, after(node, column), 1)
  const firstUse = new Map()
  for (const { from, to } of edges) firstUse.set(from, Math.min(firstUse.get(from) ?? Infinity, column.get(to)))
  for (const node of order) if (!depth.get(node)) place(node, firstUse.get(node) - 1, -1)
  return column
}

// Each node gets a slot in a column. So does each edge in each column that it crosses, which keeps
// it from passing behind a box. The long edges from one node share their slots.
function inColumns(order, edges, column) {
  const slots = new Map(order.map((node) => [node, { node, column: column.get(node), left: [], right: [], lanes: [] }]))
  const columns = [], join = (left, right) => (left.right.push(right), right.left.push(left))
  for (const slot of slots.values()) (columns[slot.column] ??= []).push(slot)
  for (const edge of edges) {
    const [from, to] = [slots.get(edge.from), slots.get(edge.to)]
    while (from.column + from.lanes.length + 1 < to.column) {
      const lane = { column: from.column + from.lanes.length + 1, left: [], right: [] }
      join(from.lanes.at(-1) ?? from, lane), from.lanes.push(lane), (columns[lane.column] ??= []).push(lane)
    }
    edge.slots = [from, ...from.lanes.slice(0, to.column - from.column - 1), to]
    join(edge.slots.at(-2), to)
  }
  return columns.filter(Boolean)
}

const room = (slot) => (slot.node ? slot.node.height + NODE_GAP : EDGE_GAP)

// As near to where each wants to be as their order allows: neighbours that overlap move as a block.
function settle(column) {
  const blocks = []
  for (const slot of column) {
    let block = { slots: [slot], size: room(slot), sum: slot.want - room(slot) / 2 }
    const top = (each) => each.sum / each.slots.length
    while (blocks.length && top(blocks.at(-1)) + blocks.at(-1).size > top(block)) {
      const before = blocks.pop()
      before.sum += block.sum - before.size * block.slots.length
      before.size += block.size
      for (const each of block.slots) before.slots.push(each)
      block = before
    }
    blocks.push(block)
  }
  for (const block of blocks) {
    let y = block.sum / block.slots.length
    for (const slot of block.slots) (slot.y = y + room(slot) / 2), (y += room(slot))
  }
}

// Back and forth, each slot moves to the mean of its neighbours, which undoes most crossings.
function untangle(columns) {
  for (const column of columns) column.forEach((slot) => (slot.want = 0)), settle(column)
  for (let sweep = 0; sweep <= SWEEPS; sweep++) {
    for (const column of sweep % 2 ? [...columns].reverse() : columns) {
      for (const slot of column) {
        const near = sweep >= SWEEPS - 1 ? [...slot.left, ...slot.right] : sweep % 2 ? slot.right : slot.left
        slot.want = near.length ? near.reduce((sum, each) => sum + each.y, 0) / near.length : slot.y
      }
      settle(column.sort((a, b) => a.want - b.want))
    }
  }
}

// Boxes side by side or in a column are as wide as each other. A frame keeps its own width.
function level(nodes) {
  const boxes = nodes.filter((node) => !node.inner), width = boxes.reduce((most, node) => Math.max(most, node.width), 0)
  for (const node of boxes) node.width = width
}

const extent = (nodes, start, size) => nodes.reduce((most, node) => Math.max(most, (node[start] ?? 0) + node[size]), 0)

// Row by row from `top`, in about a window's shape, but no narrower than `least`.
function inRows(nodes, top, least) {
  level(nodes)
  const area = nodes.reduce((sum, node) => sum + (node.width + NODE_GAP) * (node.height + NODE_GAP), 0)
  const right = Math.max(least, extent(nodes, '', 'width'), Math.sqrt(area * 2.2))
  let x = 0, y = top, bottom = top
  for (const node of nodes) {
    if (x && x + node.width / 2 > right) (x = 0), (y = bottom)
    Object.assign(node, { x, y })
    x += node.width + NODE_GAP, bottom = Math.max(bottom, y + node.height + NODE_GAP)
  }
}

// Returns the edges and the size of it all. An edge's `count` runs from left to right, and its `back` the other way.
function layOut(nodes, counts, areGroups, isSequence) {
  const [order, needs] = isSequence ? inSequence(nodes, counts) : inOrder(nodes, areGroups ? withoutCycles(nodes, counts) : counts)
  const edges = withoutImplied(order, needs), joined = new Set(isSequence ? nodes : edges.flatMap(({ from, to }) => [from, to]))
  const boxes = nodes.filter((node) => !node.inner), depth = extent(boxes, '', 'height') + NODE_GAP
  const most = Math.max(500 / depth, 6, Math.sqrt((joined.size * (extent(boxes, '', 'width') + 100)) / (2 * depth))) // about a window's shape
  const placed = order.filter((node) => joined.has(node))
  const columns = inColumns(placed, edges, isSequence ? new Map(nodes.map((node, at) => [node, at])) : columnsOf(placed, edges, most))
  untangle(columns)
  const top = columns.reduce((least, [first]) => Math.min(least, first.y - (first.node?.height ?? 0) / 2), Infinity)
  let x = 0, bottom = 0
  for (const column of columns) {
    const inside = column.flatMap((slot) => slot.node ?? [])
    level(inside)
    const width = extent(inside, '', 'width')
    for (const slot of column) {
      Object.assign(slot, { x, width, y: slot.y - top })
      if (slot.node) Object.assign(slot.node, { x, y: slot.y - slot.node.height / 2 })
      bottom = Math.max(bottom, slot.y + (slot.node?.height ?? 0) / 2)
    }
    x += width + (areGroups ? 32 : 50) + Math.min((column.at(-1).y - column[0].y) / 14, 250)
  }
  // Those with no edge stand below.
  inRows(nodes.filter((node) => !joined.has(node)), bottom && bottom + 2 * NODE_GAP, extent([...joined], 'x', 'width'))
  for (const edge of edges) {
    const { from, to, slots } = edge
    edge.count = counts.get(to).get(from) ?? 0, edge.back = counts.get(from).get(to) ?? 0
    edge.path = slots.slice(1).reduce((path, slot, at) => {
      const before = slots[at], middle = (before.x + before.width + slot.x) / 2
      return `${path}C${middle} ${before.y} ${middle} ${slot.y} ${slot.x} ${slot.y}${slot.node ? '' : `h${slot.width}`}`
    }, `M${from.x + from.width} ${slots[0].y}H${from.x + slots[0].width}`)
  }
  return { edges, width: extent(nodes, 'x', 'width'), height: Math.max(bottom, extent(nodes, 'y', 'height')) }
}
