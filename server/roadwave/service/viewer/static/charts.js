// The three small charts of the selected link: its side view, its power-delay profile and its recent power.

import { resetCanvas, strokeLine } from "./canvas.js";
import { LINK_TYPE_COLOURS, OBJECT_COLOURS, TERRAIN_COLOURS } from "./colours.js";

// The room around a chart's plot, in pixels.
const MARGIN = { left: 38, right: 14, top: 8, bottom: 18 };
const MAX_TICK_INTERVALS = 5;
const DELAY_CHART_RANGE_DB = 38;
const MIN_SHOWN_DELAY_BINS = 10;

export function drawSideView(canvas, view, linkColour) {
  const distances = view.distances_m;
  const { context, toPixel } = drawAxes(canvas, [0, Math.max(distances.at(-1), 1)], [view.bottom_z_m, view.top_z_m]);
  context.lineJoin = "round";
  for (const section of view.cross_sections) drawCrossSection(context, toPixel, section);

  // A vertical line stands for each antenna's mast.
  for (const end of [0, -1]) {
    const foot = toPixel(distances.at(end), view.road_z_m.at(end));
    const antenna = toPixel(distances.at(end), view.los_z_m.at(end));
    strokeLine(context, [foot, antenna], OBJECT_COLOURS.vehicle, 1);
  }

  // Returns the line that lies this many Fresnel radii above the LOS ray, and stays in the view.
  const lineAbove = (radii) =>
    distances.map((distance, i) => {
      const z = view.los_z_m[i] + radii * view.fresnel_radius_m[i];
      return toPixel(distance, Math.max(z, view.bottom_z_m));
    });
  strokeLine(context, [...lineAbove(1), ...lineAbove(-1).reverse()], linkColour, 1, [4, 3]);
  context.fillStyle = `${linkColour}22`;
  context.fill();
  strokeLine(context, lineAbove(0), linkColour, 2);
}

function drawCrossSection(context, toPixel, section) {
  const lowerLine = section.distances_m.map((distance, i) => toPixel(distance, section.lower_z_m[i]));
  const upperLine = section.distances_m.map((distance, i) => toPixel(distance, section.upper_z_m[i]));
  const isTerrain = section.kind in TERRAIN_COLOURS;
  const colour = isTerrain ? TERRAIN_COLOURS[section.kind] : OBJECT_COLOURS[section.kind];
  strokeLine(context, [...lowerLine, ...upperLine.reverse(), lowerLine[0]], colour, isTerrain && section.kind !== "wall" ? 1 : 3);
  context.fillStyle = colour;
  context.fill();
}

// A bin without any power has the level null.
export function drawDelayProfile(canvas, { first_ns: firstNs, bin_ns: binNs, levels_dbm: levelsDbm }, linkColour) {
  const topDbm = Math.max(...levelsDbm.filter((levelDbm) => levelDbm !== null)) + 3;
  const bottomDbm = topDbm - DELAY_CHART_RANGE_DB;
  const lastNs = firstNs + binNs * Math.max(levelsDbm.length + 1, MIN_SHOWN_DELAY_BINS);
  const { context, toPixel } = drawAxes(canvas, [firstNs - binNs, lastNs], [bottomDbm, topDbm]);
  context.fillStyle = linkColour;
  for (const [bin, levelDbm] of levelsDbm.entries()) {
    if (levelDbm === null || levelDbm < bottomDbm) continue;
    const [left, top] = toPixel(firstNs + bin * binNs, levelDbm);
    const [right, bottom] = toPixel(firstNs + (bin + 0.85) * binNs, bottomDbm);
    context.fillRect(left, top, right - left, bottom - top);
  }
}

// Draws the mean power as a line, and one packet of each tick as a dot.
export function drawRecentPowers(canvas, recentPowers) {
  const samples = recentPowers.filter((sample) => sample.mean_dbm !== null);
  if (samples.length === 0) {
    resetCanvas(canvas);
    return;
  }
  const levelsDbm = samples.flatMap((sample) => [sample.mean_dbm, sample.packet_dbm]);
  const latestT = samples.at(-1).t;
  const timeRange = [Math.min(samples[0].t, latestT - 1), latestT];
  const levelRange = [Math.min(...levelsDbm) - 3, Math.max(...levelsDbm) + 3];
  const { context, toPixel } = drawAxes(canvas, timeRange, levelRange);

  context.fillStyle = "#666";
  for (const sample of samples) {
    const [x, y] = toPixel(sample.t, sample.packet_dbm);
    context.fillRect(x - 1.5, y - 1.5, 3, 3);
  }
  const meanLine = samples.map((sample) => toPixel(sample.t, sample.mean_dbm));
  strokeLine(context, meanLine, LINK_TYPE_COLOURS.LOS, 2);
}

// Clears the canvas and draws the grid. Returns the drawing context, and a function from a point's values to its pixel.
function drawAxes(canvas, [minX, maxX], [minY, maxY]) {
  const { context, width, height } = resetCanvas(canvas);
  const plotWidth = width - MARGIN.left - MARGIN.right;
  const plotHeight = height - MARGIN.top - MARGIN.bottom;
  const toPixel = (x, y) => [
    MARGIN.left + ((x - minX) / (maxX - minX)) * plotWidth,
    height - MARGIN.bottom - ((y - minY) / (maxY - minY)) * plotHeight,
  ];

  context.font = "11px sans-serif";
  context.fillStyle = "#444";
  context.textAlign = "right";
  for (const y of tickValues(minY, maxY)) {
    const [left, pixelY] = toPixel(minX, y);
    strokeLine(context, [[left, pixelY], toPixel(maxX, y)], "#ddd", 1);
    context.fillText(y, left - 5, pixelY + 4);
  }
  context.textAlign = "center";
  for (const x of tickValues(minX, maxX)) {
    const [pixelX] = toPixel(x, minY);
    context.fillText(x, pixelX, height - 4);
  }
  return { context, toPixel };
}

// Returns round values for an axis. Their step is 1, 2 or 5 times a power of ten.
function tickValues(min, max) {
  const powerOfTen = 10 ** Math.floor(Math.log10((max - min) / MAX_TICK_INTERVALS));
  const steps = [1, 2, 5, 10].map((factor) => factor * powerOfTen);
  const step = steps.find((candidate) => (max - min) / candidate <= MAX_TICK_INTERVALS);
  const firstMultiple = Math.ceil(min / step);
  const count = Math.floor(max / step) - firstMultiple + 1;
  // Rounding turns 0.30000000000000004 into 0.3.
  return Array.from({ length: count }, (_, i) => Number(((firstMultiple + i) * step).toPrecision(10)));
}
