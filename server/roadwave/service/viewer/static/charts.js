// The small charts of a link.

import { GROUND, RELIEF, TYPES, fitted, stroke } from "./map.js";

// Draws the grid, and returns the pen with a function from values to pixels.
function axes(canvas, [left, right], [bottom, top]) {
  const { pen, width, height } = fitted(canvas);
  const at = (x, y) => [38 + ((x - left) / (right - left)) * (width - 52), height - 18 - ((y - bottom) / (top - bottom)) * (height - 26)];
  Object.assign(pen, { font: "11px sans-serif", fillStyle: "#444", textAlign: "right" });
  for (const y of ticks(bottom, top)) {
    stroke(pen, [at(left, y), at(right, y)], "#ddd", 1);
    pen.fillText(y, 33, at(left, y)[1] + 4);
  }
  pen.textAlign = "center";
  for (const x of ticks(left, right)) pen.fillText(x, at(x, bottom)[0], height - 4);
  return { pen, at };
}

function ticks(low, high) {
  const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10((high - low) / 5))).find((s) => (high - low) / s <= 5);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => +((first + i) * step).toPrecision(10));
}

export function drawProfile(canvas, { profile, shapes, type }) {
  const { along_m: along, line_m: line, radius_m: radius, roads_m: roads, bottom_m: bottom, top_m: top } = profile;
  const { pen, at } = axes(canvas, [0, Math.max(along.at(-1), 1)], [bottom, top]);
  pen.lineJoin = "round";
  for (const [kind, places, lower, upper] of shapes) {
    const [under, over] = [lower, upper].map((heights) => places.map((x, i) => at(x, heights[i])));
    pen.fillStyle = GROUND[kind] ?? RELIEF[kind];
    stroke(pen, [...under, ...over.reverse(), under[0]], pen.fillStyle, kind in RELIEF ? 1 : 3);
    pen.fill();
  }
  for (const end of [0, -1]) stroke(pen, [roads, line].map((heights) => at(along.at(end), heights.at(end))), GROUND.vehicle, 1);
  const edge = (side) => along.map((x, i) => at(x, Math.max(line[i] + side * radius[i], bottom)));
  stroke(pen, [...edge(1), ...edge(-1).reverse()], TYPES[type], 1, [4, 3]);
  pen.fillStyle = `${TYPES[type]}22`;
  pen.fill();
  stroke(pen, edge(0), TYPES[type], 2);
}

export function drawDelays(canvas, { first_ns: first, bin_ns: bin, levels_dbm: levels }, type) {
  const top = Math.max(...levels.filter((dbm) => dbm !== null)) + 3;
  const bottom = top - 38;
  const { pen, at } = axes(canvas, [first - bin, first + bin * Math.max(levels.length + 1, 10)], [bottom, top]);
  pen.fillStyle = TYPES[type];
  levels.forEach((dbm, i) => {
    if (dbm === null || dbm < bottom) return;
    const [[left, upper], [right, lower]] = [at(first + i * bin, dbm), at(first + (i + 0.85) * bin, bottom)];
    pen.fillRect(left, upper, right - left, lower - upper);
  });
}

export function drawPast(canvas, rows) {
  const past = rows.filter((row) => row[1] !== null);
  if (!past.length) return fitted(canvas);
  const [levels, now] = [past.flatMap((row) => row.slice(1)), past.at(-1)[0]];
  const { pen, at } = axes(canvas, [Math.min(past[0][0], now - 1), now], [Math.min(...levels) - 3, Math.max(...levels) + 3]);
  pen.fillStyle = "#666";
  for (const [t, , dbm] of past) pen.fillRect(...at(t, dbm).map((pixel) => pixel - 1.5), 3, 3);
  stroke(pen, past.map(([t, dbm]) => at(t, dbm)), TYPES.LOS, 2);
}
