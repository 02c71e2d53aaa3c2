// Which ground a canvas shows, and panning and zooming it by mouse, touch and keyboard.

const LEAST_SCALE = 1e-3;
const MOST_SCALE = 200;
const TAP_PIXELS = 6;
const KEY_STEPS = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };

export class Viewport {
  /** The ground at the canvas's top left corner, and CSS pixels to a unit of length. */
  west = 0;
  north = 0;
  scale = 1;
  /** Until the user moves the map, it keeps fitting what it shows. */
  moved = false;

  toScreen([easting, northing]) {
    return [(easting - this.west) * this.scale, (this.north - northing) * this.scale];
  }

  toWorld([x, y]) {
    return [this.west + x / this.scale, this.north - y / this.scale];
  }

  /** Fit `bounds` into a box of the canvas. */
  fit(bounds, { left, top, width, height }) {
    const scale = Math.min(width / (bounds.east - bounds.west), height / (bounds.north - bounds.south));
    this.scale = clampScale(scale);
    this.west = (bounds.west + bounds.east) / 2 - (left + width / 2) / this.scale;
    this.north = (bounds.south + bounds.north) / 2 + (top + height / 2) / this.scale;
  }

  pan(dx, dy) {
    this.west -= dx / this.scale;
    this.north += dy / this.scale;
    this.moved = true;
  }

  zoom(by, about) {
    const fixed = this.toWorld(about);
    this.scale = clampScale(this.scale * by);
    const [x, y] = this.toScreen(fixed);
    this.pan(about[0] - x, about[1] - y);
  }
}

const clampScale = (scale) => Math.max(LEAST_SCALE, Math.min(MOST_SCALE, scale));

/** A drag pans, unless `onGrab` takes it: then it hovers, and ends in `onDrop`, with null if it came to nothing. */
export function steer(canvas, viewport, { onMove, onHover, onTap, onGrab, onDrop }) {
  const pointers = new Map();
  const place = (event) => [event.offsetX, event.offsetY];
  let travelled = 0;
  let grabbed = false;

  function letGo(at) {
    if (grabbed) onDrop(at);
    grabbed = false;
  }

  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, place(event));
    travelled = pointers.size > 1 ? Infinity : 0;
    letGo(null);
    grabbed = pointers.size === 1 && onGrab(place(event));
  });
  canvas.addEventListener("pointermove", (event) => {
    const [from, to] = [pointers.get(event.pointerId), place(event)];
    if (!from) return onHover(to);
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    const apart = ([x, y], [x2, y2]) => Math.hypot(x - x2, y - y2);
    pointers.set(event.pointerId, to);
    travelled += apart(from, to);
    if (travelled < TAP_PIXELS) return;
    if (grabbed) return onHover(to);
    if (other) viewport.zoom(apart(to, other) / (apart(from, other) || 1), other);
    else viewport.pan(to[0] - from[0], to[1] - from[1]);
    onHover(null);
    onMove();
  });
  canvas.addEventListener("pointerup", (event) => {
    letGo(travelled >= TAP_PIXELS ? place(event) : null);
    if (!pointers.delete(event.pointerId) || travelled >= TAP_PIXELS) return;
    onHover(place(event));
    onTap(place(event));
  });
  canvas.addEventListener("pointercancel", (event) => {
    letGo(null);
    pointers.delete(event.pointerId);
  });
  canvas.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && onHover(null));
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    viewport.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.0015)), place(event));
    onMove();
  }, { passive: false });
  canvas.addEventListener("keydown", (event) => {
    if (!KEY_STEPS[event.key]) return;
    event.preventDefault();
    viewport.pan(...KEY_STEPS[event.key]);
    onMove();
  });
}
