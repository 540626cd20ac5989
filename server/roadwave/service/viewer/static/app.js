// The page's entry point. It asks the server for the latest tick again and again, shows it, and handles the controls.

import { HttpError, fetchMap, fetchState, setToken } from "./api.js";
import { MapView } from "./map.js";
import { byId, showLegend, showNotice, showSidebar } from "./sidebar.js";

const PLAYING_INTERVAL_MS = 50;
const PAUSED_INTERVAL_MS = 300;
// The server steps the scenario by at most this time for one request.
const MAX_PLAY_S = 10;

// No node, a transmitter, or a transmitter and a receiver. The array is replaced and never changed.
let selectedIds = [];
let isPlaying = false;
// While playing: how far the scenario's time is behind the time that the wall clock calls for.
let lagS = 0;
// The server's latest answer.
let state = { nodes: [] };
let runOfLoadedMap = null;
// Ends the wait between two requests.
let refreshNow = () => {};

export const view = new MapView(byId("map"), byId("scale"), select);

// Selects a node, or unselects a node that is selected. An id of null clears the selection.
function select(id) {
  if (id === null) {
    selectedIds = [];
  } else if (selectedIds.includes(id)) {
    selectedIds = selectedIds.filter((other) => other !== id);
  } else if (selectedIds.length === 0) {
    selectedIds = [id];
  } else {
    selectedIds = [selectedIds[0], id];
  }
  refreshNow();
}

async function refreshForever() {
  while (true) {
    const startedMs = performance.now();
    const refreshRequested = new Promise((resolve) => {
      refreshNow = resolve;
    });
    try {
      await refresh();
    } catch (error) {
      showError(error);
      isPlaying = false;
    }
    byId("play").textContent = isPlaying ? "Pause" : "Play";
    await Promise.race([refreshRequested, sleep(isPlaying ? PLAYING_INTERVAL_MS : PAUSED_INTERVAL_MS)]);
    if (isPlaying) addLag((performance.now() - startedMs) / 1000);
  }
}

async function refresh() {
  // The user may change the selection while the request is under way.
  const requestedIds = selectedIds;
  const previousT = state.t;
  state = await fetchState(requestedIds, isPlaying ? lagS : null);
  byId("login").hidden = true;
  lagS = isPlaying ? Math.max(lagS - (state.t - previousT), 0) : 0;
  if (runOfLoadedMap !== state.run) {
    view.loadMap(await fetchMap(), state.nodes);
    runOfLoadedMap = state.run;
  }
  if (!state.may_play) isPlaying = false;

  const colourByPower = byId("colouring").value === "power";
  view.show({ nodes: state.nodes, links: state.links, link: state.link, selectedIds: requestedIds, colourByPower });
  showSidebar(state, requestedIds);
  showLegend(view.layers, state.link, selectedIds.length, colourByPower);
}

function showError(error) {
  if (error instanceof HttpError) byId("login").hidden = error.status !== 401;
  // `fetch` throws a TypeError if it gets no answer.
  showNotice(error instanceof TypeError ? "The server does not answer." : error.message);
}

// The lag is limited, so a scenario that is slower than the wall clock is not made to catch up. The limit always
// allows one tick, with a little to spare for rounding.
function addLag(elapsedS) {
  const speed = Number(byId("speed").value);
  const tickS = state.next_t - state.t;
  const maxLagS = Math.min(Math.max(tickS, 0.2 * speed) + 0.002, MAX_PLAY_S);
  lagS = Math.min(lagS + elapsedS * speed, maxLagS);
}

function sleep(durationMs) {
  return new Promise((resolve) => setTimeout(resolve, durationMs));
}

function togglePlaying() {
  isPlaying = !isPlaying;
  refreshNow();
}

function logIn(event) {
  event.preventDefault();
  setToken(byId("token").value.trim());
  refreshNow();
}

function findNode(event) {
  event.preventDefault();
  const id = byId("node-id").value.trim();
  const node = state.nodes.find((candidate) => candidate.id === id);
  if (!node) {
    showNotice("There is no such node now.");
    return;
  }
  if (selectedIds.length === 0) view.moveTo(node.x, node.y, Math.max(view.pixelsPerMetre, 1));
  select(node.id);
}

byId("play").onclick = togglePlaying;
byId("clear").onclick = () => select(null);
byId("colouring").onchange = () => refreshNow();
byId("login").onsubmit = logIn;
byId("find").onsubmit = findNode;
refreshForever();
