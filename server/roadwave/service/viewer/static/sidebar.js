// Fills the sidebar and the map's legend. A node's id may hold anything, so it is only ever inserted as text.

import { drawDelayProfile, drawRecentPowers, drawSideView } from "./charts.js";
import { LINK_TYPE_COLOURS, OBJECT_COLOURS, POWER_BANDS, RAY_COLOUR, TERRAIN_COLOURS } from "./colours.js";

export function byId(id) {
  return document.getElementById(id);
}

export function showNotice(text) {
  byId("notice").textContent = text;
}

// `selectedIds` are the ids for which `state` was fetched.
export function showSidebar(state, selectedIds) {
  const t = Number(state.t.toFixed(3));
  byId("model").textContent = state.model;
  byId("clock").textContent = `t = ${t} s, ${state.nodes.length} nodes`;
  byId("play").disabled = !state.may_play;
  showNotice(state.may_play ? "" : "A simulator owns the clock.");
  byId("selection").textContent = describeSelection(state.nodes, selectedIds);
  showHeights(state.nodes, selectedIds);
  byId("link").hidden = !state.link;
  if (state.link) showLink(state.link);
}

function describeSelection(nodes, selectedIds) {
  const missingId = selectedIds.find((id) => !nodes.some((node) => node.id === id));
  if (missingId !== undefined) return `${missingId} has left.`;
  if (selectedIds.length === 0) return "Click a node to see its links.";
  if (selectedIds.length === 1) return `${selectedIds[0]}: click a second node.`;
  return selectedIds.join(" → ");
}

// In a flat world, where every z is 0, no heights are shown.
function showHeights(nodes, selectedIds) {
  const isFlat = nodes.every((node) => node.z === 0);
  const shownNodes = isFlat ? [] : selectedIds.flatMap((id) => nodes.filter((node) => node.id === id));
  byId("heights").textContent = shownNodes.map((node) => `${node.id} stands at z = ${node.z.toFixed(1)} m.`).join(" ");
  byId("heights").hidden = shownNodes.length === 0;
}

function showLink(link) {
  byId("type").textContent = link.type;
  byId("distance").textContent = `${link.distance_m.toFixed(1)} m`;
  byId("mean").textContent = formatLevel(link.mean_dbm, "dBm");
  byId("blockers").textContent = link.blocking_terrain.length ? `Blocked by: ${link.blocking_terrain.join(", ")}.` : "";
  showBudget(link);

  const colour = LINK_TYPE_COLOURS[link.type];
  drawSideView(byId("profile"), link.side_view, colour);
  byId("spreads").textContent = link.delay_profile ? `RMS ${link.spreads}.` : `No paths. RMS ${link.spreads}.`;
  byId("delays").hidden = !link.delay_profile;
  if (link.delay_profile) drawDelayProfile(byId("delays"), link.delay_profile, colour);
  drawRecentPowers(byId("recent"), link.recent_powers);
}

function showBudget(link) {
  // The first term is the transmit power. The other terms are gains.
  const rows = link.terms.map(([name, value], index) => budgetRow(name, value, index === 0 ? "dBm" : "dB"));
  byId("budget").replaceChildren(...rows, budgetRow("this packet", link.packet_dbm, "dBm"));
}

function budgetRow(name, value, unit) {
  return createElement("tr", createElement("td", name), createElement("td", formatLevel(value, unit)));
}

function formatLevel(value, unit) {
  return value === null ? "no signal" : `${value.toFixed(2)} ${unit}`;
}

// `link` has the details of the selected link, if there is one. Each entry of the legend is [label, colour].
export function showLegend(mapLayers, link, selectedCount, colourByPower) {
  const isOneLinkSelected = selectedCount === 2;
  const entries = colourByPower && !isOneLinkSelected ? powerEntries() : Object.entries(LINK_TYPE_COLOURS);
  if (isOneLinkSelected) entries.push(["ray (dashed)", RAY_COLOUR]);
  entries.push(...Object.entries(OBJECT_COLOURS));
  for (const [kind, colour] of Object.entries(TERRAIN_COLOURS)) {
    const isOnMap = mapLayers[`${kind}s`]?.length > 0;
    const isInSideView = link?.side_view.cross_sections.some((section) => section.kind === kind);
    if (isOnMap || isInSideView) entries.push([kind, colour]);
  }
  byId("legend").replaceChildren(...entries.map(legendRow));
}

function powerEntries() {
  return POWER_BANDS.map(({ minDbm, colour }, index) => {
    const label = minDbm > -Infinity ? `${minDbm} dBm or more` : `under ${POWER_BANDS[index - 1].minDbm} dBm`;
    return [label, colour];
  });
}

function legendRow([label, colour]) {
  const swatch = createElement("i");
  swatch.style.background = colour;
  return createElement("div", swatch, label);
}

// A child is an element or a text.
function createElement(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}
