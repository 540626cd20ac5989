// Fetches the map and the latest tick from the server. page_data.py describes the values.

const runName = new URLSearchParams(location.search).get("run") ?? "";

// The server has answered, but has refused the request.
export class HttpError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export function setToken(token) {
  sessionStorage.token = token;
}

export function fetchMap() {
  return request("GET", "map", {});
}

// With one selected id, the state has that node's `links`. With two ids, the state has the details of their `link`.
// If `playSeconds` is not null, the server first steps the scenario by up to that time.
export async function fetchState(selectedIds, playSeconds) {
  const [tx = "", rx = ""] = selectedIds;
  const state =
    playSeconds === null
      ? await request("GET", "state", { tx, rx })
      : await request("POST", "state", { tx, rx, seconds: playSeconds.toFixed(3) });
  return { ...state, nodes: state.nodes.map(readNode), links: (state.links ?? []).map(readLink) };
}

async function request(method, path, parameters) {
  const headers = { "X-Roadwave": "1", Authorization: `Bearer ${sessionStorage.token ?? ""}` };
  const query = new URLSearchParams({ run: runName, ...parameters });
  const response = await fetch(`${path}?${query}`, { method, headers });
  if (!response.ok) throw new HttpError(response.status, await response.text());
  return response.json();
}

// A vehicle that bends is drawn as its carriages. Any other node is drawn as one box.
function readNode([id, x, y, aheadX, aheadY, halfLength, halfWidth, isStation, z, carriages]) {
  const boxes = carriages ? carriages.map(readBox) : [{ x, y, aheadX, aheadY, halfLength, halfWidth }];
  return { id, x, y, z, isStation: Boolean(isStation), bends: Boolean(carriages), boxes };
}

function readBox([x, y, aheadX, aheadY, halfLength, halfWidth]) {
  return { x, y, aheadX, aheadY, halfLength, halfWidth };
}

function readLink([rx, type, meanDbm]) {
  return { rx, type, meanDbm };
}
