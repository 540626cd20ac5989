// Draws the map and the nodes, and turns dragging, scrolling and clicking into a view and a choice.

// Okabe and Ito's for link types and viridis for power: the colour-blind can tell both apart.
export const TYPES = { LOS: "#0072b2", NLOSv: "#e69f00", NLOSf: "#009e73", NLOSb: "#cc79a7" };
export const POWERS = [[-65, "#440154"], [-75, "#3b528b"], [-85, "#21918c"], [-95, "#5ec962"], [-Infinity, "#e3c800"]];
export const GROUND = { building: "#a9a6a0", foliage: "#c2e3cb", road: "#ffffff", vehicle: "#1b1b1b", station: "#d55e00" };
export const RELIEF = { ground: "#dcc9a3", deck: "#7d93b2", tunnel: "#cdbfe3" };

export function fitted(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.max(width * devicePixelRatio, 1);
  canvas.height = Math.max(height * devicePixelRatio, 1);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return { pen, width, height };
}

export class MapView {
  constructor(canvas, scaleBar, onClick) {
    Object.assign(this, { canvas, scaleBar, x: 0, y: 0, zoom: 1, layers: {}, scene: { nodes: [] } });
    this.backdrop = document.createElement("canvas");
    let dragged = 0;
    canvas.onpointerdown = () => (dragged = 0);
    canvas.onpointermove = (event) => {
      if (!event.buttons) return;
      dragged += Math.hypot(event.movementX, event.movementY);
      this.look(this.x - event.movementX / this.zoom, this.y + event.movementY / this.zoom, this.zoom);
    };
    canvas.onclick = (event) => dragged < 4 && onClick(this.nodeAt(event.offsetX, event.offsetY));
    canvas.onwheel = (event) => {
      event.preventDefault();
      const zoom = Math.min(Math.max(this.zoom * Math.exp(-event.deltaY / 500), 0.005), 60);
      const shift = 1 / this.zoom - 1 / zoom;
      const [right, down] = [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2];
      this.look(this.x + right * shift, this.y - down * shift, zoom);
    };
    new ResizeObserver(() => this.look(this.x, this.y, this.zoom)).observe(canvas);
  }

  // The view starts on the middle nine tenths of the buildings, since roads and forests may reach far beyond the town.
  load(map, nodes) {
    const places = map.buildings.length ? map.buildings : [...map.lanes, ...nodes.map((node) => node.slice(1, 3)), [0, 0]];
    const [[west, east], [south, north]] = [0, 1].map((axis) => {
      const sorted = places.map((place) => place[axis]).sort((a, b) => a - b);
      return [0.05, 0.95].map((share) => sorted[Math.floor(share * sorted.length)]);
    });
    for (const [name, lines] of Object.entries(map)) this.layers[name] = lines.map(withBounds);
    const zoom = Math.min(this.canvas.clientWidth / (east - west + 160), this.canvas.clientHeight / (north - south + 160));
    this.look((west + east) / 2, (south + north) / 2, zoom);
  }

  look(x, y, zoom) {
    Object.assign(this, { x, y, zoom, stale: true });
    this.show(this.scene);
  }

  show(scene) {
    this.scene = scene;
    this.frame ??= requestAnimationFrame(() => this.draw());
  }

  pixel(x, y) {
    return [this.width / 2 + (x - this.x) * this.zoom, this.height / 2 - (y - this.y) * this.zoom];
  }

  nodeAt(left, top) {
    let [best, least] = [null, Infinity];
    for (const node of this.scene.nodes) {
      for (const [x, y, , , halfLength] of boxesOf(node)) {
        const [across, down] = this.pixel(x, y);
        const apart = Math.hypot(across - left, down - top);
        if (apart < least && apart < 12 + halfLength * this.zoom) [best, least] = [node[0], apart];
      }
    }
    return best;
  }

  draw() {
    const { pen, width, height } = fitted(this.canvas);
    Object.assign(this, { width, height, frame: null });
    if (this.stale) this.drawBackdrop();
    pen.drawImage(this.backdrop, 0, 0, width, height);
    const { nodes, links = [], link, chosen = [], byPower } = this.scene;
    const at = new Map(nodes.map(([id, x, y]) => [id, this.pixel(x, y)]));
    // The strongest are drawn last, on top.
    for (const [rx, type, dbm] of links.filter((row) => row[2] !== null).sort((a, b) => a[2] - b[2])) {
      stroke(pen, [at.get(chosen[0]), at.get(rx)], byPower ? POWERS.find(([least]) => dbm >= least)[1] : TYPES[type], 1.3);
    }
    if (link) {
      const [from, to] = link.ends.map(([x, y]) => this.pixel(x, y));
      for (const turns of link.rays) {
        stroke(pen, [from, ...turns.map(([x, y]) => this.pixel(x, y)), to], GROUND.station, 1.2, [5, 3]);
      }
      stroke(pen, [from, to], TYPES[link.type], 3);
    }
    for (const node of nodes) this.drawNode(pen, node, at.get(node[0]), chosen.includes(node[0]));
  }

  drawBox(pen, [east, north, aheadX, aheadY, halfLength, halfWidth], station) {
    const [x, y] = this.pixel(east, north);
    const [long, wide] = [Math.max(halfLength * this.zoom, 2), Math.max(halfWidth * this.zoom, halfLength ? 1.4 : 2)];
    const corners = station
      ? [[0, -9], [8, 6], [-8, 6]]
      : [[1, 1], [1, -1], [-1, -1], [-1, 1]].map(([a, b]) => [a * long * aheadX + b * wide * aheadY, b * wide * aheadX - a * long * aheadY]);
    pen.fillStyle = station ? GROUND.station : GROUND.vehicle;
    pen.beginPath();
    for (const [right, down] of corners) pen.lineTo(x + right, y + down);
    pen.fill();
  }

  drawNode(pen, node, [x, y], chosen) {
    const [id, , , , , halfLength, , station, , carriages] = node;
    for (const box of boxesOf(node)) this.drawBox(pen, box, station);
    if (!chosen) return;
    const long = Math.max(carriages ? 0 : halfLength * this.zoom, 2);
    Object.assign(pen, { lineWidth: 2, strokeStyle: GROUND.vehicle, fillStyle: GROUND.vehicle, font: "bold 13px sans-serif" });
    pen.beginPath();
    pen.arc(x, y, long + 9, 0, 2 * Math.PI);
    pen.stroke();
    Object.assign(pen, { lineWidth: 4, strokeStyle: "#fff" });
    pen.strokeText(id, x + long + 13, y - 8);
    pen.fillText(id, x + long + 13, y - 8);
  }

  drawBackdrop() {
    Object.assign(this.backdrop, { width: this.canvas.width, height: this.canvas.height });
    const pen = this.backdrop.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.fillStyle = GROUND.foliage;
    this.trace(pen, this.layers.foliage, Infinity, () => pen.fill());
    for (const [colour, extra] of [["#cfccc4", 1.2], [GROUND.road, 0]].slice(0, this.zoom > 0.4 ? 2 : 1)) {
      Object.assign(pen, { strokeStyle: colour, lineWidth: Math.max(3.3 * this.zoom + extra * (this.zoom > 0.4), 1) });
      this.trace(pen, this.layers.lanes, 100, () => pen.stroke());
    }
    pen.fillStyle = GROUND.building;
    this.trace(pen, this.layers.buildings, Infinity, () => pen.fill());
    // The streets and buildings that they cross show through.
    for (const kind of ["tunnel", "deck"]) {
      pen.fillStyle = `${RELIEF[kind]}c0`;
      this.trace(pen, this.layers[`${kind}s`], Infinity, () => pen.fill());
    }
    const metres = [5, 2, 1].map((n) => n * 10 ** Math.floor(Math.log10(160 / this.zoom))).find((m) => m * this.zoom <= 160);
    this.scaleBar.textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
    this.scaleBar.style.width = `${metres * this.zoom}px`;
    this.stale = false;
  }

  // Paints the lines in view, `batch` at a time: a long path is slow to stroke, but holes need one path.
  trace(pen, lines = [], batch, paint) {
    const [reachX, reachY] = [this.width / 2 / this.zoom + 5, this.height / 2 / this.zoom + 5];
    let count = 0;
    pen.beginPath();
    for (const { points, west, south, east, north } of lines) {
      if (east < this.x - reachX || west > this.x + reachX || north < this.y - reachY || south > this.y + reachY) continue;
      for (let i = 0; i < points.length; i += 2) pen[i ? "lineTo" : "moveTo"](...this.pixel(points[i], points[i + 1]));
      if (++count % batch === 0) paint(), pen.beginPath();
    }
    paint();
  }
}

// A vehicle that bends has carriages. Any other node is one box.
const boxesOf = (node) => node[9] ?? [node.slice(1, 7)];

function withBounds(points) {
  const line = { points, west: Infinity, south: Infinity, east: -Infinity, north: -Infinity };
  for (let i = 0; i < points.length; i += 2) {
    [line.west, line.east] = [Math.min(line.west, points[i]), Math.max(line.east, points[i])];
    [line.south, line.north] = [Math.min(line.south, points[i + 1]), Math.max(line.north, points[i + 1])];
  }
  return line;
}

export function stroke(pen, points, colour, width, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dashes);
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
  pen.setLineDash([]);
}
