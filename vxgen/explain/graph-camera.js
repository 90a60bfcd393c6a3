// Moves and zooms the scene.
const one = (selector) => document.querySelector(selector)
const svg = one('svg'), scene = one('svg g'), READABLE_SCALE = 0.75
let camera = { x: 0, y: 0, scale: 1 }

function look(x, y, scale) {
  camera = { x, y, scale }
  scene.setAttribute('transform', `translate(${x} ${y}) scale(${scale})`)
  // A frame's name and its handle stay in sight while any of it is.
  for (const { box } of scene.querySelectorAll('.frame')) {
    const shift = Math.min(Math.max(-x / scale - box.x, 0), box.width - box.headWidth)
    box.element.querySelector('.head').setAttribute('transform', `translate(${shift} 0)`)
  }
  paintOverview()
}

const scaleFor = ({ width, height }) => Math.min(svg.clientWidth / (width + 40), svg.clientHeight / (height + 40))

function centre({ x, y, width, height }, scale) {
  look(svg.clientWidth / 2 - (x + width / 2) * scale, svg.clientHeight / 2 - (y + height / 2) * scale, scale)
}

const fit = () => centre(scene.getBBox(), Math.min(scaleFor(scene.getBBox()), 1.5))

// The whole scene if that can be read. Or else as much as can be, with this box as near the middle as
// the scene's edges allow. Of a box that is too large, the start.
function bringIntoView(box) {
  const whole = scene.getBBox(), scale = READABLE_SCALE
  if (scaleFor(whole) >= scale) return fit()
  const offset = (start, size, pixels) => {
    const room = pixels / scale - 40, spare = whole[size] - room
    const wanted = box[start] - Math.max(room - box[size], 0) / 2 - whole[start]
    return (20 - whole[start] - (spare < 0 ? spare / 2 : Math.min(Math.max(wanted, 0), spare))) * scale
  }
  look(offset('x', 'width', svg.clientWidth), offset('y', 'height', svg.clientHeight), scale)
}

function zoom(factor, x = svg.clientWidth / 2, y = svg.clientHeight / 2) {
  const by = Math.min(Math.max(camera.scale * factor, 0.01), 4) / camera.scale
  look(x - (x - camera.x) * by, y - (y - camera.y) * by, camera.scale * by)
}

// A press that ends where it began is a click, and any other moves the scene.
function onClick(answer) {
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
      if (!dragged) answer(down.target)
    }
  }
}

svg.addEventListener('wheel', (event) => {
  event.preventDefault()
  const { left, top } = svg.getBoundingClientRect()
  zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.clientX - left, event.clientY - top)
}, { passive: false })
one('#in').onclick = () => zoom(1.4)
one('#out').onclick = () => zoom(1 / 1.4)
one('#fit').onclick = fit
