// Regions on the stage: painting them, and the tools that make and change them.

const HANDLE_PIXELS = 8;
const UNSEEN_COLOUR = "#4c55661c";
const TOOL_HINTS = {
  move: "Click a region, then drag it or its handles. A double click removes a corner.",
  box: "Drag from one corner to the opposite one.",
  polygon: "Click each corner, then the first again or Enter. Escape gives up.",
  circle: "Drag from the centre to the rim.",
};

class Drawing {
  isOn = false;
  draft = null; // the shape being made
  corners = []; // of the polygon being made
  onChange = () => {};

  constructor(view, regions, regionsInRule) {
    Object.assign(this, { view, regions });
    const given = regions.all.filter(({ name }) => regionsInRule?.includes(name) ?? true);
    this.idsInRule = new Set(given.map(({ id }) => id));
    this.buttons = document.querySelectorAll("[data-tool]");
    for (const button of this.buttons) button.onclick = () => this.use(button.dataset.tool);
    byId("explorer").addEventListener("keydown", (event) => this.key(event));
    view.stage.ondblclick = (event) => this.removeCorner(view.spotUnder(event));
    this.use("move");
  }

  use(tool) {
    Object.assign(this, { tool, draft: null, corners: [] });
    for (const button of this.buttons) button.ariaPressed = button.dataset.tool === tool;
    byId("tool-hint").textContent = TOOL_HINTS[tool];
    this.view.stage.style.cursor = tool === "move" ? "" : "crosshair";
    this.onChange();
  }

  key(event) {
    if (!this.isOn || event.target.matches("input, textarea")) return;
    if (event.key === "Escape") this.use("move");
    else if (event.key === "Enter" && this.corners.length) this.closePolygon();
    else if (["Delete", "Backspace"].includes(event.key)) this.deleteLatest();
    else if (event.key === "z" && (event.ctrlKey || event.metaKey)) this.regions.undo();
    else return;
    event.preventDefault();
  }

  deleteLatest() {
    if (this.tool === "move") this.regions.remove(this.regions.chosen);
    this.corners.pop();
    this.sketch(this.corners.length ? { polygon: this.corners } : null);
  }

  /** Return the gesture that begins at a spot, or null to pan. */
  press(spot) {
    const { view, regions, tool } = this;
    const start = view.roundPlaceAt(spot);
    if (tool === "polygon") return null;
    if (tool !== "move") {
      const shapeOf = tool === "box" ? boxBetween : circleThrough;
      return {
        drag: (to) => this.sketch(shapeOf(start, view.roundPlaceAt(to))),
        end: (moved) => moved && this.draft && this.finish(this.draft),
      };
    }
    const region = regions.byId(regions.chosen);
    const handle = this.handleAt(spot);
    if (!handle && !(region && insideTest(region.shape)(...start))) return null;
    const reshaped =
      handle?.movedTo ?? (([x, y]) => shifted(region.shape, x - start[0], y - start[1]));
    return {
      drag: (to) => {
        if (regions.byId(region.id) === region) regions.remember();
        regions.change(region.id, { shape: reshaped(view.roundPlaceAt(to)) });
      },
      end: (moved) => moved || handle || this.click(spot),
    };
  }

  click(spot) {
    const { view, regions, corners } = this;
    const isAt = (corner) => corner && distance(spot, view.spotOf(corner)) < HANDLE_PIXELS;
    if (this.tool === "move") {
      const size = ({ shape }) => Math.max(...ringsOf(shape).map(areaOf));
      const under = regions.all.filter(({ shape }) => insideTest(shape)(...view.placeAt(spot)));
      regions.choose(under.sort((one, other) => size(one) - size(other))[0]?.id ?? null);
    } else if (isAt(corners[0]) || isAt(corners.at(-1))) {
      this.closePolygon();
    } else if (this.tool === "polygon") {
      corners.push(view.roundPlaceAt(spot));
      this.hover(spot);
    }
  }

  hover(spot) {
    if (this.corners.length) this.sketch({ polygon: [...this.corners, this.view.placeAt(spot)] });
    if (this.tool === "move") this.view.stage.style.cursor = this.handleAt(spot) ? "move" : "";
  }

  sketch(shape) {
    this.draft = shape;
    this.onChange();
  }

  closePolygon() {
    if (this.corners.length < 3) return;
    this.finish({ polygon: this.corners });
  }

  finish(shape) {
    this.finishedAt = performance.now();
    this.regions.add(shape);
    this.use("move");
  }

  handleAt(spot) {
    const region = this.regions.byId(this.regions.chosen);
    const away = ({ place }) => distance(spot, this.view.spotOf(place));
    const near = (region ? handlesOf(region.shape) : []).filter((h) => away(h) < HANDLE_PIXELS);
    return near.sort((one, other) => away(one) - away(other))[0];
  }

  removeCorner(spot) {
    const removed = this.isOn && this.tool === "move" && this.handleAt(spot)?.removed;
    // The double click that ends a polygon must not take its last corner away.
    if (!removed || performance.now() - this.finishedAt < 500) return;
    this.regions.remember();
    this.regions.change(this.regions.chosen, { shape: removed() });
  }

  /** Regions that the rule does not use are shown only with the list of regions. */
  draw(pen) {
    const { regions } = this;
    const isIdle = (region) => !regions.isNew(region) && !this.idsInRule.has(region.id);
    const isChosen = ({ id }) => this.isOn && id === regions.chosen;
    const shown = regions.all.filter((region) => this.isOn || !isIdle(region));
    this.drawUnseenGround(pen, shown.filter((region) => isChosen(region) || !isIdle(region)));
    for (const region of shown) {
      const opacity = isChosen(region) ? "26" : isIdle(region) ? "00" : "0c";
      const colour = regions.colourOf(region);
      this.drawShape(pen, region.shape, colour, opacity, isIdle(region) ? [2, 4] : []);
    }
    const taken = [];
    const rank = (region) => (isChosen(region) ? 0 : isIdle(region) ? 2 : 1);
    for (const region of shown.toSorted((one, other) => rank(one) - rank(other))) {
      this.drawLabel(pen, region, isIdle(region) ? " (not in the rule)" : "", taken);
    }
    for (const region of shown.filter(isChosen)) {
      const colour = regions.colourOf(region);
      for (const handle of handlesOf(region.shape)) this.drawHandle(pen, handle, colour);
    }
    if (this.draft) this.drawShape(pen, this.draft, "#1c2330", "14", [5, 4]);
    for (const place of this.corners) this.drawHandle(pen, { place }, "#1c2330");
  }

  /** Write a name at the first corner where it covers none of the `taken` boxes, if there is one. */
  drawLabel(pen, region, remark, taken) {
    const text = region.name + remark;
    const width = pen.measureText(text.slice(0, LONGEST_LABEL)).width;
    const isFree = ([x, y]) =>
      taken.every(
        (box) => x > box.x + box.width + 8 || box.x > x + width + 8 || Math.abs(box.y - y) > 14,
      );
    const corners = ringsOf(region.shape)
      .flat()
      .map((corner) => this.view.spotOf(corner))
      .filter(([x, y]) => x > 0 && y > 0 && x + width < this.view.width && y < this.view.height);
    const spot = corners.sort((one, other) => one[0] + one[1] - other[0] - other[1]).find(isFree);
    if (!spot) return;
    taken.push({ x: spot[0], y: spot[1], width });
    label(pen, text, spot[0] + 5, spot[1] + 14, this.regions.colourOf(region));
  }

  /** Shade what lies beyond the regions' open ends, once however many overlap there. */
  drawUnseenGround(pen, regions) {
    const open = regions.map(({ shape }) => shape).filter((shape) => shape.open_ends);
    pen.save();
    for (const shape of open) this.clipOut(pen, ringsOf(shape));
    for (const end of open.flatMap((shape) => shape.open_ends)) {
      this.trace(pen, [end]);
      pen.fillStyle = UNSEEN_COLOUR;
      pen.fill();
      this.clipOut(pen, [end]);
    }
    pen.restore();
  }

  /** An edge within an open end is dashed, and one that agents keep away from is solid. */
  drawShape(pen, shape, colour, opacity, dashes) {
    Object.assign(pen, { strokeStyle: colour, fillStyle: colour + opacity, lineWidth: 1 });
    this.trace(pen, ringsOf(shape));
    pen.fill("evenodd");
    pen.save();
    if (shape.open_ends) {
      pen.setLineDash(dashes.length ? dashes : [6, 6]);
      pen.stroke();
      for (const end of shape.open_ends) this.clipOut(pen, [end]);
      this.trace(pen, ringsOf(shape));
    }
    pen.lineWidth = dashes.length ? 1.5 : 2;
    pen.setLineDash(dashes);
    pen.stroke();
    pen.restore();
  }

  /** Begin a path along some rings. */
  trace(pen, rings) {
    pen.beginPath();
    for (const ring of rings) {
      pen.moveTo(...this.view.spotOf(ring[0]));
      for (const corner of ring) pen.lineTo(...this.view.spotOf(corner));
      pen.closePath();
    }
  }

  /** Keep the pen out of some rings until it is restored. */
  clipOut(pen, rings) {
    this.trace(pen, rings);
    pen.rect(0, 0, this.view.width, this.view.height);
    pen.clip("evenodd");
  }

  drawHandle(pen, { place, isNew }, colour) {
    pen.beginPath();
    pen.arc(...this.view.spotOf(place), isNew ? 2.5 : 4.5, 0, 2 * Math.PI);
    Object.assign(pen, { strokeStyle: colour, fillStyle: isNew ? colour : "#fff", lineWidth: 1.5 });
    pen.fill();
    pen.stroke();
  }
}
