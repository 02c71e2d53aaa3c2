// The corners and lines of dig blocks, as things to snap to and to take hold of.

import { contains, distance, edgesOf, nearestOn } from "./geometry.js";

const BESIDE = 0.01;

export const midpoint = ([[x1, y1], [x2, y2]]) => [(x1 + x2) / 2, (y1 + y2) / 2];

export function normalOf([from, to]) {
  const length = distance(from, to);
  return [(from[1] - to[1]) / length, (to[0] - from[0]) / length];
}

/** `lines` are the edges with a dig block on either side. The blast's own edge cannot be moved. */
export function networkOf(digBlocks) {
  const edges = digBlocks.flatMap(edgesOf).filter(([from, to]) => distance(from, to) > BESIDE);
  const isInner = (edge) => {
    const [[x, y], [east, north]] = [midpoint(edge), normalOf(edge)];
    return [-BESIDE, BESIDE].every((by) => digBlocks.some((block) => contains(block, [x + by * east, y + by * north])));
  };
  return { edges, lines: edges.filter(isInner) };
}

function nearest(candidates, point, reach) {
  const near = candidates.filter(({ at }) => distance(at, point) <= reach);
  return near.sort((a, b) => distance(a.at, point) - distance(b.at, point))[0];
}

const corners = (edges) => edges.flat().map((at) => ({ at }));
const feet = (edges, point) => edges.map((edge) => ({ at: nearestOn(edge, point), edge }));

/** The nearest corner within reach, or else the nearest point on an edge, or else undefined. */
export function snap(edges, point, reach) {
  return (nearest(corners(edges), point, reach) ?? nearest(feet(edges, point), point, reach))?.at;
}

/** What a drag from `point` takes: a corner, a new corner in the middle of a line, or a whole `edge`. */
export function handleAt(lines, point, reach) {
  const middles = bendable(lines, reach).map((edge) => ({ at: midpoint(edge) }));
  return nearest(corners(lines), point, reach) ?? nearest(middles, point, reach) ?? nearest(feet(lines, point), point, reach);
}

/** Lines with room for a handle in the middle, and for taking the line itself beside it. */
export const bendable = (lines, reach) => lines.filter((edge) => distance(...edge) > 6 * reach);
