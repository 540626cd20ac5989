// The page's colours. The link types have Okabe and Ito's palette and the powers have viridis, since the colour-blind
// can tell the colours of each apart.

export const LINK_TYPE_COLOURS = { LOS: "#0072b2", NLOSv: "#e69f00", NLOSf: "#009e73", NLOSb: "#cc79a7" };

// The strongest band comes first.
export const POWER_BANDS = [
  { minDbm: -65, colour: "#440154" },
  { minDbm: -75, colour: "#3b528b" },
  { minDbm: -85, colour: "#21918c" },
  { minDbm: -95, colour: "#5ec962" },
  { minDbm: -Infinity, colour: "#e3c800" },
];

export const OBJECT_COLOURS = { building: "#a9a6a0", foliage: "#c2e3cb", vehicle: "#1b1b1b", station: "#d55e00" };
export const TERRAIN_COLOURS = { ground: "#dcc9a3", deck: "#7d93b2", tunnel: "#cdbfe3", wall: "#7a3b1e" };
export const ROAD_COLOUR = "#ffffff";
export const ROAD_EDGE_COLOUR = "#cfccc4";
export const RAY_COLOUR = "#d55e00";

export function powerColour(powerDbm) {
  return POWER_BANDS.find((band) => powerDbm >= band.minDbm).colour;
}
