// Asks the server for the latest tick, and fills the page. Ids only ever go into textContent or onto the canvas.

import { drawDelays, drawPast, drawProfile } from "./charts.js";
import { GROUND, MapView, POWERS, RELIEF, TYPES } from "./map.js";

const $ = (id) => document.getElementById(id);
const run = new URLSearchParams(location.search).get("run") ?? "";
let [chosen, playing, state, mapOfRun, wake] = [[], false, { nodes: [] }, null, () => {}];

export const view = new MapView($("map"), $("scale"), choose);

function choose(id) {
  if (id === null || chosen.includes(id)) chosen = chosen.filter((other) => id !== null && other !== id);
  else chosen = chosen.length ? [chosen[0], id] : [id];
  wake();
}

async function ask(path, query, method = "GET") {
  const headers = { "X-Roadwave": "1", Authorization: `Bearer ${sessionStorage.token ?? ""}` };
  const response = await fetch(`${path}?${new URLSearchParams({ run, ...query })}`, { method, headers });
  $("login").hidden = response.status !== 401;
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function showLegend() {
  const powers = POWERS.map(([least, colour], i) => [least > -Infinity ? `${least} dBm or more` : `under ${POWERS[i - 1][0]} dBm`, colour]);
  const links = $("colouring").value === "power" && chosen.length < 2 ? powers : Object.entries(TYPES);
  const rays = chosen.length === 2 ? [["ray (dashed)", GROUND.station]] : [];
  const inSight = (kind) => view.layers[`${kind}s`]?.length || state.link?.shapes.some((shape) => shape[0] === kind);
  const relief = Object.entries(RELIEF).filter(([kind]) => inSight(kind));
  const entries = [...links, ...rays, ...Object.entries(GROUND).filter(([name]) => name !== "road"), ...relief];
  $("legend").replaceChildren(...entries.map(([label, colour]) => {
    const swatch = element("i");
    swatch.style.background = colour;
    return element("div", swatch, label);
  }));
}

const level = (value, unit) => (value === null ? "no signal" : `${value.toFixed(2)} ${unit}`);

function showLink(link) {
  $("link").hidden = !link;
  if (!link) return;
  $("type").textContent = link.type;
  $("distance").textContent = `${link.distance_m.toFixed(1)} m`;
  $("blockers").textContent = link.blockers.length ? `Blocked by: ${link.blockers.join(", ")}.` : "";
  $("mean").textContent = level(link.mean_dbm, "dBm");
  const rows = [...link.terms.map(([name, value], i) => [name, level(value, i ? "dB" : "dBm")]), ["this packet", level(link.packet_dbm, "dBm")]];
  $("budget").replaceChildren(...rows.map((row) => element("tr", ...row.map((cell) => element("td", cell)))));
  drawProfile($("profile"), link);
  $("spreads").textContent = `${link.delays ? "RMS" : "No paths. RMS"} ${link.spreads}.`;
  $("delays").hidden = !link.delays;
  if (link.delays) drawDelays($("delays"), link.delays, link.type);
  drawPast($("past"), link.past);
}

function show(asked) {
  const gone = asked.find((id) => !state.nodes.some((node) => node[0] === id));
  const hint = ["Click a node to see its links.", `${asked[0]}: click a second node.`, asked.join(" → ")][asked.length];
  $("selection").textContent = gone === undefined ? hint : `${gone} has left.`;
  const heights = state.nodes.some((node) => node[8]) ? asked.flatMap((id) => state.nodes.filter((node) => node[0] === id)) : [];
  $("heights").textContent = heights.map((node) => `${node[0]} stands at z = ${node[8].toFixed(1)} m.`).join(" ");
  $("heights").hidden = !heights.length;
  $("model").textContent = state.model;
  $("clock").textContent = `t = ${+state.t.toFixed(3)} s, ${state.nodes.length} nodes`;
  $("notice").textContent = state.may_play ? "" : "A simulator owns the clock.";
  playing &&= state.may_play;
  $("play").disabled = !state.may_play;
  view.show({ ...state, chosen: asked, byPower: $("colouring").value === "power" });
  showLink(state.link);
  showLegend();
}

async function follow() {
  for (let owedS = 0; ; ) {
    const [started, asked] = [performance.now(), chosen];
    const woken = new Promise((resolve) => (wake = resolve));
    try {
      const query = { tx: asked[0] ?? "", rx: asked[1] ?? "" };
      const before = state.t;
      state = await (playing ? ask("state", { ...query, seconds: owedS.toFixed(3) }, "POST") : ask("state", query));
      owedS = playing ? Math.max(owedS - (state.t - before), 0) : 0;
      if (mapOfRun !== state.run) view.load(await ask("map", {}), state.nodes);
      mapOfRun = state.run;
      show(asked);
    } catch (error) {
      $("notice").textContent = error instanceof TypeError ? "The server does not answer." : error.message;
      playing = false;
    }
    $("play").textContent = playing ? "Pause" : "Play";
    await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, playing ? 50 : 300))]);
    // A scenario that is slower than the clock is not made to catch up.
    const mostS = Math.min(Math.max(state.next_t - state.t, 0.2 * $("speed").value) + 0.002, 10);
    if (playing) owedS = Math.min(owedS + ((performance.now() - started) / 1000) * $("speed").value, mostS);
  }
}

$("play").onclick = () => ((playing = !playing), wake());
$("clear").onclick = () => choose(null);
$("colouring").onchange = () => wake();
$("login").onsubmit = (event) => (event.preventDefault(), (sessionStorage.token = $("token").value.trim()), wake());
$("find").onsubmit = (event) => {
  event.preventDefault();
  const node = state.nodes.find(([id]) => id === $("wanted").value.trim());
  if (!node) return void ($("notice").textContent = "There is no such node now.");
  if (!chosen.length) view.look(node[1], node[2], Math.max(view.zoom, 1));
  choose(node[0]);
};
follow();
