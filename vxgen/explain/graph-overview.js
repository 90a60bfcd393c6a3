// A small map of the scene, shown while part of that is out of sight. A press on it moves there.
const overview = one('canvas'), OVERVIEW_WIDTH = 320, OVERVIEW_HEIGHT = 140, OVERVIEW_MARGIN = 6

function paintOverview() {
  const { width, height } = layout
  const seen = { x: -camera.x / camera.scale, y: -camera.y / camera.scale, width: svg.clientWidth / camera.scale, height: svg.clientHeight / camera.scale }
  overview.hidden = seen.x <= 0 && seen.y <= 0 && seen.x + seen.width >= width && seen.y + seen.height >= height
  if (overview.hidden) return
  const scale = Math.min(OVERVIEW_WIDTH / width, OVERVIEW_HEIGHT / height), pen = overview.getContext('2d')
  Object.assign(overview, { width: width * scale + 2 * OVERVIEW_MARGIN, height: height * scale + 2 * OVERVIEW_MARGIN })
  pen.setTransform(scale, 0, 0, scale, OVERVIEW_MARGIN, OVERVIEW_MARGIN)
  const ink = getComputedStyle(overview).color
  for (const box of boxes) {
    pen.fillStyle = box.node === chosen ? ink : box.inner || box.isFaded ? '#8883' : '#888b'
    pen.fillRect(box.x, box.y, box.width, box.height)
  }
  const [left, top] = [Math.max(seen.x, 0), Math.max(seen.y, 0)]
  Object.assign(pen, { strokeStyle: ink, lineWidth: 1.5 / scale })
  pen.strokeRect(left, top, Math.min(seen.x + seen.width, width) - left, Math.min(seen.y + seen.height, height) - top)
  overview.onpointerdown = overview.onpointermove = ({ buttons, offsetX, offsetY }) => {
    if (buttons) centre({ x: (offsetX - OVERVIEW_MARGIN) / scale, y: (offsetY - OVERVIEW_MARGIN) / scale, width: 0, height: 0 }, camera.scale)
  }
}
