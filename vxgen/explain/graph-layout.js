// A layered layout. A node is { label, needs }, and gets x, y and width.
const HEIGHT = 24, NODE_GAP = 12, EDGE_GAP = 4, SWEEPS = 12

// Upstream first. Projects may depend on each other in a cycle, and then one edge is left out.
function inOrder(nodes) {
  const order = [], state = new Map(), needs = new Map(), known = new Set(nodes)
  for (const start of nodes) {
    for (const stack = state.has(start) ? [] : [start]; stack.length; ) {
      const node = stack.at(-1)
      if (!state.has(node)) {
        state.set(node, 'open')
        needs.set(node, node.needs.filter((dep) => known.has(dep) && state.get(dep) !== 'open'))
        for (const dep of needs.get(node)) if (!state.has(dep)) stack.push(dep)
      } else if (state.get(stack.pop()) === 'open') {
        state.set(node, 'done')
        order.push(node)
      }
    }
  }
  return [order, needs]
}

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
function inColumns(order, edges, most) {
  const column = columnsOf(order, edges, most)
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

const room = (slot) => (slot.node ? HEIGHT + NODE_GAP : EDGE_GAP)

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

function layOut(nodes) {
  const [order, needs] = inOrder(nodes), edges = withoutImplied(order, needs)
  const joined = new Set(edges.flatMap(({ from, to }) => [from, to]))
  const widthOf = (some) => 16 + 7.3 * some.reduce((most, node) => Math.max(most, node.label.length), 0)
  const most = Math.max(14, Math.sqrt((joined.size * (widthOf(order) + 100)) / 70)) // about a window's shape
  const columns = inColumns(order.filter((node) => joined.has(node)), edges, most)
  untangle(columns)
  let x = 0, bottom = 0
  for (const column of columns) {
    const width = widthOf(column.flatMap((slot) => slot.node ?? []))
    for (const slot of column) {
      Object.assign(slot, { x, width })
      if (slot.node) Object.assign(slot.node, { x, y: slot.y - HEIGHT / 2, width })
      bottom = Math.max(bottom, slot.y + HEIGHT + NODE_GAP)
    }
    x += width + 50 + Math.min((column.at(-1).y - column[0].y) / 14, 250)
  }
  // Those with no edge stand below, in a grid.
  const loose = order.filter((node) => !joined.has(node)), width = widthOf(loose)
  const across = Math.max(Math.floor(x / (width + NODE_GAP)), Math.ceil(Math.sqrt((loose.length * 60) / width)))
  loose.forEach((node, at) => {
    const y = bottom + Math.floor(at / across) * (HEIGHT + NODE_GAP)
    Object.assign(node, { x: (at % across) * (width + NODE_GAP), y, width })
  })
  for (const edge of edges) {
    edge.path = edge.slots.slice(1).reduce((path, slot, at) => {
      const before = edge.slots[at], middle = (before.x + before.width + slot.x) / 2
      return `${path}C${middle} ${before.y} ${middle} ${slot.y} ${slot.x} ${slot.y}${slot.node ? '' : `h${slot.width}`}`
    }, `M${edge.from.x + edge.from.width} ${edge.slots[0].y}`)
  }
  return edges
}
