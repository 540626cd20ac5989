// The map: draws the nodes and their links, and lets the user drag, zoom and click.
// A position on the map is in metres, with y to the north. A pixel counts from the top left corner, with y downwards.

import { resetCanvas, strokeLine } from "./canvas.js";
import { LINK_TYPE_COLOURS, OBJECT_COLOURS, RAY_COLOUR, powerColour } from "./colours.js";
import { drawLayers, readLayers } from "./map_layers.js";

const MIN_PIXELS_PER_METRE = 0.005;
const MAX_PIXELS_PER_METRE = 60;
// A click after a drag of this many pixels or more selects nothing.
const MIN_DRAG_PIXELS = 4;
const CLICK_TOLERANCE_PIXELS = 12;
const MAX_SCALE_BAR_PIXELS = 160;
const FIRST_VIEW_MARGIN_M = 80;
// A station is a triangle. These are its corners, in pixels from its position.
const STATION_CORNERS = [[0, -9], [8, 6], [-8, 6]];
// Each corner of a box, in half lengths ahead and half widths to the side.
const BOX_CORNERS = [[1, 1], [1, -1], [-1, -1], [-1, 1]];

export class MapView {
  // `onClick` gets the id of the node that was clicked, or null.
  constructor(canvas, scaleBar, onClick) {
    this.canvas = canvas;
    this.scaleBar = scaleBar;
    this.centreX = 0;
    this.centreY = 0;
    this.pixelsPerMetre = 1;
    // The canvas's size in pixels, when it was last drawn.
    this.width = 0;
    this.height = 0;
    this.layers = {};
    this.contents = { nodes: [], links: [], selectedIds: [] };
    // The layers are drawn on this hidden canvas, and drawn again only after the view has changed.
    this.background = document.createElement("canvas");
    this.isBackgroundStale = true;
    this.isDrawScheduled = false;

    this.listenToPointer(onClick);
    canvas.onwheel = (event) => this.zoomAtPointer(event);
    new ResizeObserver(() => this.moveTo(this.centreX, this.centreY, this.pixelsPerMetre)).observe(canvas);
  }

  // The view starts on the middle nine tenths of the buildings, since roads and forests may reach far beyond the town.
  loadMap(map, nodes) {
    this.layers = readLayers(map);
    // A line counts by its first point.
    const nodePositions = nodes.map((node) => [node.x, node.y]);
    const positions = map.buildings.length ? map.buildings : [...map.lanes, ...nodePositions, [0, 0]];
    const [west, east] = middleNineTenths(positions.map(([x]) => x));
    const [south, north] = middleNineTenths(positions.map(([, y]) => y));
    const pixelsPerMetre = Math.min(
      this.canvas.clientWidth / (east - west + 2 * FIRST_VIEW_MARGIN_M),
      this.canvas.clientHeight / (north - south + 2 * FIRST_VIEW_MARGIN_M),
    );
    this.moveTo((west + east) / 2, (south + north) / 2, pixelsPerMetre);
  }

  moveTo(centreX, centreY, pixelsPerMetre) {
    this.centreX = centreX;
    this.centreY = centreY;
    this.pixelsPerMetre = pixelsPerMetre;
    this.isBackgroundStale = true;
    this.scheduleDraw();
  }

  // `contents` has the `nodes`, the `selectedIds`, the `links` of one selected node or the `link` between two selected
  // nodes, and the flag `colourByPower`.
  show(contents) {
    this.contents = contents;
    this.scheduleDraw();
  }

  toPixel(x, y) {
    return [
      this.width / 2 + (x - this.centreX) * this.pixelsPerMetre,
      this.height / 2 - (y - this.centreY) * this.pixelsPerMetre,
    ];
  }

  listenToPointer(onClick) {
    let draggedPixels = 0;
    this.canvas.onpointerdown = () => {
      draggedPixels = 0;
    };
    this.canvas.onpointermove = (event) => {
      if (!event.buttons) return;
      draggedPixels += Math.hypot(event.movementX, event.movementY);
      const centreX = this.centreX - event.movementX / this.pixelsPerMetre;
      const centreY = this.centreY + event.movementY / this.pixelsPerMetre;
      this.moveTo(centreX, centreY, this.pixelsPerMetre);
    };
    this.canvas.onclick = (event) => {
      if (draggedPixels < MIN_DRAG_PIXELS) onClick(this.nodeIdAt(event.offsetX, event.offsetY));
    };
  }

  // The point of the map under the pointer stays where it is.
  zoomAtPointer(event) {
    event.preventDefault();
    const unlimited = this.pixelsPerMetre * Math.exp(-event.deltaY / 500);
    const pixelsPerMetre = Math.min(Math.max(unlimited, MIN_PIXELS_PER_METRE), MAX_PIXELS_PER_METRE);
    const shiftMetresPerPixel = 1 / this.pixelsPerMetre - 1 / pixelsPerMetre;
    const pixelsRight = event.offsetX - this.canvas.clientWidth / 2;
    const pixelsDown = event.offsetY - this.canvas.clientHeight / 2;
    const centreX = this.centreX + pixelsRight * shiftMetresPerPixel;
    const centreY = this.centreY - pixelsDown * shiftMetresPerPixel;
    this.moveTo(centreX, centreY, pixelsPerMetre);
  }

  // Returns the id of the nearest node, or null if no node is near this pixel.
  nodeIdAt(pixelX, pixelY) {
    let nearestId = null;
    let minDistance = Infinity;
    for (const node of this.contents.nodes) {
      for (const box of node.boxes) {
        const [boxX, boxY] = this.toPixel(box.x, box.y);
        const distance = Math.hypot(boxX - pixelX, boxY - pixelY);
        const isNear = distance < CLICK_TOLERANCE_PIXELS + box.halfLength * this.pixelsPerMetre;
        if (isNear && distance < minDistance) {
          nearestId = node.id;
          minDistance = distance;
        }
      }
    }
    return nearestId;
  }

  scheduleDraw() {
    if (this.isDrawScheduled) return;
    this.isDrawScheduled = true;
    requestAnimationFrame(() => this.draw());
  }

  draw() {
    this.isDrawScheduled = false;
    const { context, width, height } = resetCanvas(this.canvas);
    this.width = width;
    this.height = height;
    if (this.isBackgroundStale) {
      this.drawBackground();
      this.updateScaleBar();
      this.isBackgroundStale = false;
    }
    context.drawImage(this.background, 0, 0, width, height);

    const { nodes, links, link, selectedIds } = this.contents;
    if (links.length) this.drawLinksOfSelectedNode(context);
    if (link) this.drawSelectedLink(context, link);
    for (const node of nodes) {
      for (const box of node.boxes) this.drawBox(context, box, node.isStation);
      if (selectedIds.includes(node.id)) this.markAsSelected(context, node);
    }
  }

  drawBackground() {
    this.background.width = this.canvas.width;
    this.background.height = this.canvas.height;
    const context = this.background.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    drawLayers(context, this);
  }

  // The bar's length is 1, 2 or 5 times a power of ten.
  updateScaleBar() {
    const powerOfTen = 10 ** Math.floor(Math.log10(MAX_SCALE_BAR_PIXELS / this.pixelsPerMetre));
    const lengthsM = [5, 2, 1].map((factor) => factor * powerOfTen);
    const lengthM = lengthsM.find((candidate) => candidate * this.pixelsPerMetre <= MAX_SCALE_BAR_PIXELS);
    this.scaleBar.textContent = lengthM < 1000 ? `${lengthM} m` : `${lengthM / 1000} km`;
    this.scaleBar.style.width = `${lengthM * this.pixelsPerMetre}px`;
  }

  drawLinksOfSelectedNode(context) {
    const { nodes, links, selectedIds, colourByPower } = this.contents;
    const pixelsById = new Map(nodes.map((node) => [node.id, this.toPixel(node.x, node.y)]));
    const txPixel = pixelsById.get(selectedIds[0]);
    // The strongest links are drawn last, so they lie on top.
    const weakestFirst = links.filter((link) => link.meanDbm !== null).sort((a, b) => a.meanDbm - b.meanDbm);
    for (const link of weakestFirst) {
      const colour = colourByPower ? powerColour(link.meanDbm) : LINK_TYPE_COLOURS[link.type];
      strokeLine(context, [txPixel, pixelsById.get(link.rx)], colour, 1.3);
    }
  }

  drawSelectedLink(context, link) {
    const [txPixel, rxPixel] = link.antennas.map(([x, y]) => this.toPixel(x, y));
    for (const interactions of link.rays) {
      const interactionPixels = interactions.map(([x, y]) => this.toPixel(x, y));
      strokeLine(context, [txPixel, ...interactionPixels, rxPixel], RAY_COLOUR, 1.2, [5, 3]);
    }
    strokeLine(context, [txPixel, rxPixel], LINK_TYPE_COLOURS[link.type], 3);
  }

  drawBox(context, box, isStation) {
    const [x, y] = this.toPixel(box.x, box.y);
    context.fillStyle = isStation ? OBJECT_COLOURS.station : OBJECT_COLOURS.vehicle;
    context.beginPath();
    for (const [right, down] of isStation ? STATION_CORNERS : this.boxCorners(box)) context.lineTo(x + right, y + down);
    context.fill();
  }

  // Returns each corner in pixels from the box's centre. A box has a minimum size, so it shows in a wide view too.
  // A person has no length, and becomes a square.
  boxCorners({ aheadX, aheadY, halfLength, halfWidth }) {
    const halfLengthPixels = Math.max(halfLength * this.pixelsPerMetre, 2);
    const halfWidthPixels = Math.max(halfWidth * this.pixelsPerMetre, halfLength ? 1.4 : 2);
    return BOX_CORNERS.map(([lengthSign, widthSign]) => {
      const ahead = lengthSign * halfLengthPixels;
      const aside = widthSign * halfWidthPixels;
      return [ahead * aheadX + aside * aheadY, aside * aheadX - ahead * aheadY];
    });
  }

  // Draws a circle around the node, and its id beside the circle. A vehicle that bends gets a small circle.
  markAsSelected(context, node) {
    const [x, y] = this.toPixel(node.x, node.y);
    const halfLengthM = node.bends ? 0 : node.boxes[0].halfLength;
    const radius = Math.max(halfLengthM * this.pixelsPerMetre, 2) + 9;
    context.lineWidth = 2;
    context.strokeStyle = OBJECT_COLOURS.vehicle;
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    context.stroke();

    // A white outline keeps the id readable on any background.
    context.font = "bold 13px sans-serif";
    context.lineWidth = 4;
    context.strokeStyle = "#fff";
    context.strokeText(node.id, x + radius + 4, y - 8);
    context.fillStyle = OBJECT_COLOURS.vehicle;
    context.fillText(node.id, x + radius + 4, y - 8);
  }
}

// Returns the 5th and the 95th percentile.
function middleNineTenths(values) {
  const sorted = [...values].sort((a, b) => a - b);
  return [0.05, 0.95].map((fraction) => sorted[Math.floor(fraction * sorted.length)]);
}
