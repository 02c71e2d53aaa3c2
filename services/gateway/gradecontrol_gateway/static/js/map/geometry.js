// Polygons and block grids, in the site's coordinates. A shape has an `outline` and `voids`.

const LABEL_TRIALS = 14;

export const ringsOf = (shape) => [shape.outline, ...shape.voids];

export function boundsOf(points) {
  const box = { west: Infinity, south: Infinity, east: -Infinity, north: -Infinity };
  for (const [easting, northing] of points) {
    box.west = Math.min(box.west, easting);
    box.east = Math.max(box.east, easting);
    box.south = Math.min(box.south, northing);
    box.north = Math.max(box.north, northing);
  }
  return box;
}

export function edgesOf(shape) {
  return ringsOf(shape).flatMap((ring) => ring.map((point, index) => [point, ring.at(index - 1)]));
}

export function areaOf({ outline }) {
  const [x, y] = outline[0];
  const doubled = edgesOf({ outline, voids: [] }).map(([[x1, y1], [x2, y2]]) => (x1 - x) * (y2 - y) - (x2 - x) * (y1 - y));
  return Math.abs(doubled.reduce((total, part) => total + part)) / 2;
}

export function contains(shape, point, edges = edgesOf(shape)) {
  const [x, y] = point;
  const crosses = ([[x1, y1], [x2, y2]]) => y1 > y !== y2 > y && x < x1 + ((x2 - x1) * (y - y1)) / (y2 - y1);
  return edges.filter(crosses).length % 2 === 1;
}

export const distance = ([x1, y1], [x2, y2]) => Math.hypot(x2 - x1, y2 - y1);

export function nearestOn([[x1, y1], [x2, y2]], [x, y]) {
  const [dx, dy] = [x2 - x1, y2 - y1];
  const along = Math.max(0, Math.min(1, ((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy || 1)));
  return [x1 + along * dx, y1 + along * dy];
}

const labelPlaces = new WeakMap();

/** The roomiest of some points within the shape that keep clear of `obstacles`, and its distance from the nearest edge. */
export function labelPlace(shape, obstacles = []) {
  if (labelPlaces.get(shape)?.obstacles === obstacles.length) return labelPlaces.get(shape);
  const { west, south, east, north } = boundsOf(shape.outline);
  const edges = edgesOf(shape);
  let best = { point: shape.outline[0], room: 0, worth: 0 };
  for (let i = 1; i < LABEL_TRIALS; i++) {
    for (let j = 1; j < LABEL_TRIALS; j++) {
      const point = [west + ((east - west) * i) / LABEL_TRIALS, south + ((north - south) * j) / LABEL_TRIALS];
      if (!contains(shape, point, edges)) continue;
      const room = edges.reduce((least, edge) => Math.min(least, distance(point, nearestOn(edge, point))), Infinity);
      // A label is wide, so an obstacle beside it is more in the way than one above it.
      const clear = Math.min(...obstacles.map(([x, y]) => Math.hypot((x - point[0]) / 3, y - point[1])));
      const worth = Math.min(room, 2.5 * clear) + 0.05 * room;
      if (worth > best.worth) best = { point, room, worth };
    }
  }
  labelPlaces.set(shape, { ...best, obstacles: obstacles.length });
  return best;
}

function turn(grid) {
  const angle = (grid.azimuth * Math.PI) / 180;
  return [Math.sin(angle), Math.cos(angle)];
}

/** Where a fractional column and row of the grid lie. */
export function toWorld(grid, column, row) {
  const [sine, cosine] = turn(grid);
  return [
    grid.easting + grid.block_size * (column * cosine + row * sine),
    grid.northing + grid.block_size * (row * cosine - column * sine),
  ];
}

/** Where the block under a point is in the columns of `cells`, or -1. */
export const positionOf = (cells, point) => cells.index.indexOf(blockAt(cells.grid, point));

/** The flat index of the block under a point, or -1. */
function blockAt(grid, [easting, northing]) {
  const [sine, cosine] = turn(grid);
  const [east, north] = [easting - grid.easting, northing - grid.northing];
  const column = Math.floor((east * cosine - north * sine) / grid.block_size);
  const row = Math.floor((east * sine + north * cosine) / grid.block_size);
  return column >= 0 && column < grid.columns && row >= 0 && row < grid.rows ? row * grid.columns + column : -1;
}
