// Drawing on a canvas in the site's coordinates. Sizes are in rem, like the rest of the page.

import { ringsOf, toWorld } from "./geometry.js";

export const INK = "#0c1016";
export const PAPER = "#e9eef5";
export const QUIET = "#9aa8ba";

export class Painter {
  constructor(canvas, viewport) {
    const style = getComputedStyle(document.documentElement);
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [this.width * devicePixelRatio, this.height * devicePixelRatio];
    this.viewport = viewport;
    this.rem = parseFloat(style.fontSize);
    this.fontFamily = style.fontFamily;
    this.context = canvas.getContext("2d");
    this.context.scale(devicePixelRatio, devicePixelRatio);
    this.context.lineJoin = "round";
  }

  // Points go to the screen here, in doubles: a canvas transform would round mine coordinates.
  shape(shape) {
    const path = new Path2D();
    for (const ring of ringsOf(shape)) {
      ring.forEach((point, index) => path[index ? "lineTo" : "moveTo"](...this.viewport.toScreen(point)));
      path.closePath();
    }
    return path;
  }

  line(...screenPoints) {
    const path = new Path2D();
    for (const point of screenPoints) path.lineTo(...point);
    return path;
  }

  circle(screenPoint, radius) {
    const path = new Path2D();
    path.arc(...screenPoint, radius, 0, 2 * Math.PI);
    return path;
  }

  /** A matrix from the grid's columns and rows to the screen. */
  gridMatrix(grid) {
    const corners = [[0, 0], [1, 0], [0, 1]].map((cell) => this.viewport.toScreen(toWorld(grid, ...cell)));
    const [[x, y], across, up] = corners;
    return new DOMMatrix([across[0] - x, across[1] - y, up[0] - x, up[1] - y, x, y]);
  }

  fill(path, colour) {
    this.context.fillStyle = colour;
    this.context.fill(path, "evenodd");
  }

  stroke(path, colour, width, dashes = []) {
    this.context.strokeStyle = colour;
    this.context.lineWidth = width * this.rem;
    this.context.setLineDash(dashes.map((dash) => dash * this.rem));
    this.context.stroke(path);
  }

  within(path, draw) {
    this.context.save();
    this.context.clip(path, "evenodd");
    draw();
    this.context.restore();
  }

  textWidth(text, size, weight = 600) {
    this.context.font = `${weight} ${size * this.rem}px ${this.fontFamily}`;
    return this.context.measureText(text).width;
  }

  text(text, [x, y], { size = 0.8, colour = PAPER, align = "center", weight = 600, plate } = {}) {
    const [width, height] = [this.textWidth(text, size, weight), 1.5 * size * this.rem];
    if (plate) {
      const box = new Path2D();
      box.roundRect(x - (align === "center" ? width / 2 : 0) - height / 4, y - height / 2, width + height / 2, height, height / 5);
      this.fill(box, plate);
    }
    Object.assign(this.context, { fillStyle: colour, textAlign: align, textBaseline: "middle" });
    this.context.fillText(text, x, y);
  }
}
