// Draws the parts of the map that never move: foliage, roads, buildings, tunnels, decks and walls.

import { OBJECT_COLOURS, ROAD_COLOUR, ROAD_EDGE_COLOUR, TERRAIN_COLOURS } from "./colours.js";

const LANE_WIDTH_M = 3.3;
// In a view with fewer pixels for each metre, a road is a plain line without edges.
const MIN_PIXELS_PER_METRE_FOR_EDGES = 0.4;
// A long path is slow to stroke, so the lines of a layer are drawn in several paths.
const LINES_PER_PATH = 100;
const VIEW_MARGIN_M = 5;
const WALL_WIDTH_PIXELS = 2;

// The server sends each layer as a list of lines, and each line as [x0, y0, x1, y1, ...]. This adds each line's bounds.
export function readLayers(map) {
  return Object.fromEntries(Object.entries(map).map(([name, lines]) => [name, lines.map(withBounds)]));
}

function withBounds(coordinates) {
  const line = { coordinates, west: Infinity, south: Infinity, east: -Infinity, north: -Infinity };
  for (let i = 0; i < coordinates.length; i += 2) {
    line.west = Math.min(line.west, coordinates[i]);
    line.east = Math.max(line.east, coordinates[i]);
    line.south = Math.min(line.south, coordinates[i + 1]);
    line.north = Math.max(line.north, coordinates[i + 1]);
  }
  return line;
}

// `view` is the MapView that has the layers.
export function drawLayers(context, view) {
  const { foliage = [], lanes = [], buildings = [], tunnels = [], decks = [], walls = [] } = view.layers;
  fillAreas(context, view, foliage, OBJECT_COLOURS.foliage);
  drawRoads(context, view, lanes);
  fillAreas(context, view, buildings, OBJECT_COLOURS.building);
  // Tunnels and decks are translucent, so the streets and the buildings that they cross show through.
  fillAreas(context, view, tunnels, `${TERRAIN_COLOURS.tunnel}c0`);
  fillAreas(context, view, decks, `${TERRAIN_COLOURS.deck}c0`);
  strokeLines(context, view, linesInView(view, walls), TERRAIN_COLOURS.wall, WALL_WIDTH_PIXELS);
}

// All the rings go into one path, since only then does a fill leave the holes empty.
function fillAreas(context, view, rings, colour) {
  context.fillStyle = colour;
  setPath(context, view, linesInView(view, rings));
  context.fill();
}

function drawRoads(context, view, lanes) {
  const visibleLanes = linesInView(view, lanes);
  const laneWidth = LANE_WIDTH_M * view.pixelsPerMetre;
  if (view.pixelsPerMetre > MIN_PIXELS_PER_METRE_FOR_EDGES) {
    strokeLines(context, view, visibleLanes, ROAD_EDGE_COLOUR, laneWidth + 1.2);
    strokeLines(context, view, visibleLanes, ROAD_COLOUR, laneWidth);
  } else {
    strokeLines(context, view, visibleLanes, ROAD_EDGE_COLOUR, Math.max(laneWidth, 1));
  }
}

function strokeLines(context, view, lines, colour, width) {
  context.strokeStyle = colour;
  context.lineWidth = width;
  for (let first = 0; first < lines.length; first += LINES_PER_PATH) {
    setPath(context, view, lines.slice(first, first + LINES_PER_PATH));
    context.stroke();
  }
}

function linesInView(view, lines) {
  const halfWidthM = view.width / 2 / view.pixelsPerMetre + VIEW_MARGIN_M;
  const halfHeightM = view.height / 2 / view.pixelsPerMetre + VIEW_MARGIN_M;
  return lines.filter(
    (line) =>
      line.east >= view.centreX - halfWidthM &&
      line.west <= view.centreX + halfWidthM &&
      line.north >= view.centreY - halfHeightM &&
      line.south <= view.centreY + halfHeightM,
  );
}

function setPath(context, view, lines) {
  context.beginPath();
  for (const { coordinates } of lines) {
    context.moveTo(...view.toPixel(coordinates[0], coordinates[1]));
    for (let i = 2; i < coordinates.length; i += 2) context.lineTo(...view.toPixel(coordinates[i], coordinates[i + 1]));
  }
}
