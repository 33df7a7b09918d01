// What stands still: the map, a grid in metres, the tracks in their statuses' colours, and the flow.

const MOST_SEGMENTS = 30000;
const SEGMENTS_PER_STROKE = 100; // a long line that crosses itself is slow to draw
const ARROW_PIXELS = 18; // the least room for each
const FLOW_COLOURS = ["#1c2330", "#8c510a", "#762a83", "#01665e", "#c51b7d", "#4d4d4d"];

class Scenery {
  constructor(view, tracks, site, picture) {
    Object.assign(this, { view, tracks, site, picture });
    this.sample = this.evenSample();
    const some = this.sample.length < tracks.count ? `${grouped(this.sample.length)} of ` : "";
    byId("tracks-drawn").textContent = some + counted(tracks.count, "track");
    byId("show-tracks").onchange = byId("show-flow").onchange = () => this.draw();
    this.flow = site.flow ?? [];
    byId("flow-switch").hidden = !this.flow.length;
    this.flow.forEach(({ name }, n) => {
      if (name) byId("flow-switch").append(" ", dot(FLOW_COLOURS[n]), name.slice(0, 20));
    });
  }

  evenSample() {
    const { counts, x } = this.tracks;
    const share = Math.min(1, MOST_SEGMENTS / x.length);
    return [...counts.keys()].filter((n) => Math.floor(n * share) > Math.floor((n - 1) * share));
  }

  draw() {
    const pen = blankPen(byId("scenery"));
    if (this.picture) this.drawMap(pen);
    if (byId("show-tracks").checked) this.drawTracks(pen);
    if (byId("show-flow").checked) this.flow.forEach((each, n) => this.drawFlow(pen, each, n));
    this.drawGrid(pen);
  }

  drawMap(pen) {
    const { corner, yaw, resolution, unknownColour } = this.site.map;
    const cell = resolution * this.view.scale;
    pen.fillStyle = unknownColour;
    pen.fillRect(0, 0, this.view.width, this.view.height);
    pen.save();
    pen.translate(...this.view.spotOf(corner));
    pen.scale(cell, -cell);
    pen.rotate(yaw);
    pen.imageSmoothingEnabled = cell < 1;
    pen.imageSmoothingQuality = "high";
    pen.drawImage(this.picture, 0, 0);
    pen.restore();
  }

  drawTracks(pen) {
    const { x, y, status, firstRows } = this.tracks;
    const faint = clamp(2500 / Math.min(x.length, MOST_SEGMENTS), 0.08, 0.5);
    pen.lineWidth = 1;
    for (const track of this.sample) {
      const stop = firstRows[track + 1];
      for (let row = firstRows[track] + 1; row < stop;) {
        const run = status[row];
        pen.beginPath();
        pen.moveTo(...this.view.spotOf([x[row - 1], y[row - 1]]));
        const end = Math.min(stop, row + SEGMENTS_PER_STROKE);
        for (; row < end && status[row] === run; row++) {
          pen.lineTo(...this.view.spotOf([x[row], y[row]]));
        }
        pen.globalAlpha = run ? 0.6 : faint;
        pen.strokeStyle = this.site.statuses[run][1];
        pen.stroke();
      }
    }
    pen.globalAlpha = 1;
  }

  /** Draw an arrow for each usual direction, the longer the faster. */
  drawFlow(pen, { arrows, spacing }, number) {
    const fastest = Math.max(...arrows.map(([, , vx, vy]) => Math.hypot(vx, vy)));
    const longest = clamp(0.48 * spacing * this.view.scale, 0.48 * ARROW_PIXELS, 30);
    const placeIn = new Map(); // by square of the screen: the one place whose arrows are drawn there
    pen.beginPath();
    for (const [x, y, vx, vy] of arrows) {
      const spot = this.view.spotOf([x, y]);
      const square = String(spot.map((pixels) => Math.floor(pixels / ARROW_PIXELS)));
      if (!placeIn.has(square)) placeIn.set(square, String(spot));
      if (placeIn.get(square) !== String(spot)) continue;
      const length = longest * (0.6 + (0.4 * Math.hypot(vx, vy)) / fastest);
      const barb = Math.min(0.45 * length, 5);
      pen.save();
      pen.translate(...spot);
      pen.rotate(-Math.atan2(vy, vx));
      pen.moveTo(0, 0);
      pen.lineTo(length, 0);
      pen.moveTo(length - barb, -0.6 * barb);
      pen.lineTo(length, 0);
      pen.lineTo(length - barb, 0.6 * barb);
      pen.restore();
    }
    Object.assign(pen, { strokeStyle: `${FLOW_COLOURS[number]}b0`, lineWidth: 1.2 });
    pen.stroke();
  }

  drawGrid(pen) {
    const { view } = this;
    const step = roundStep(70 / view.scale);
    const [[left, bottom], [right, top]] = [
      [0, view.height],
      [view.width, 0],
    ].map((spot) => view.placeAt(spot));
    const marks = (low, high) =>
      Array.from({ length: (high - low) / step + 1 }, (_, n) => (Math.ceil(low / step) + n) * step);
    for (const x of marks(left, right)) {
      const [at] = view.spotOf([x, 0]);
      pen.fillStyle = "#0000000d";
      pen.fillRect(at, 0, 1, view.height);
      if (at > 40) label(pen, `${short(x)} m`, at + 3, view.height - 5, "#4c5566");
    }
    for (const y of marks(bottom, top)) {
      const [, at] = view.spotOf([0, y]);
      pen.fillStyle = "#0000000d";
      pen.fillRect(0, at, view.width, 1);
      label(pen, short(y), 4, at - 3, "#4c5566");
    }
  }
}
