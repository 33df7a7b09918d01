// The regions as edited, and how the tracks lie in them.

const REGION_COLOURS = ["#1b7837", "#762a83", "#8c510a", "#01665e", "#c51b7d", "#4d4d4d"];

/** Each region has an `id` that lasts, a `name` and a `shape`. Given ones are numbered from 0. */
class Regions {
  chosen = null; // an id
  history = [];
  surveys = new WeakMap(); // by shape
  onChange = () => {};

  constructor(tracks, config) {
    Object.assign(this, { tracks, config });
    this.all = config.regions.map(([name, shape], id) => ({ id, name, shape }));
    this.nextId = this.all.length;
  }

  byId(id) {
    return this.all.find((region) => region.id === id);
  }

  colourOf({ id }) {
    return REGION_COLOURS[id % REGION_COLOURS.length];
  }

  isNew({ id }) {
    return id >= this.config.regions.length;
  }

  /** Note the state that `undo` returns to. */
  remember() {
    this.history.push(this.all);
  }

  undo() {
    this.all = this.history.pop() ?? this.all;
    this.onChange();
  }

  choose(id) {
    this.chosen = id;
    this.onChange();
  }

  add(shape) {
    let number = 1;
    while (this.all.some(({ name }) => name === `region_${number}`)) number++;
    const id = this.nextId++;
    this.remember();
    this.all = [...this.all, { id, name: `region_${number}`, shape }];
    this.choose(id);
  }

  change(id, parts) {
    const { open_ends } = this.byId(id).shape; // the view ends where it did
    if (parts.shape && open_ends) parts = { ...parts, shape: { ...parts.shape, open_ends } };
    this.all = this.all.map((region) => (region.id === id ? { ...region, ...parts } : region));
    this.onChange();
  }

  remove(id) {
    if (!this.byId(id)) return;
    this.remember();
    this.all = this.all.filter((region) => region.id !== id);
    this.onChange();
  }

  /** Say why `learn` would refuse a region, or return "". */
  faultOf({ id, name, shape }) {
    if (!name.trim() || name === "<<") return "Give it a name."; // YAML keeps << for itself
    if (this.all.some((other) => other.name === name && other.id !== id)) {
      return "Another region has this name.";
    }
    return this.survey(shape).fault;
  }

  /** Return which rows are `inside` a shape, how many tracks `stay` and `enter`, and its `fault`. */
  survey(shape) {
    if (!this.surveys.has(shape)) {
      const { x, y, count } = this.tracks;
      const inside = new Uint8Array(x.length);
      const ends = (shape.open_ends ?? []).map((polygon) => ({ polygon }));
      for (const isInside of [shape, ...ends].map(insideTest)) {
        for (let row = 0; row < x.length; row++) inside[row] ||= isInside(x[row], y[row]);
      }
      this.surveys.set(shape, {
        inside,
        stay: this.tracksWithAll(inside, 1).length,
        enter: count - this.tracksWithAll(inside, 0).length,
        fault: shapeFault(shape, this.config.mostCorners),
      });
    }
    return this.surveys.get(shape);
  }

  /** Return the tracks that are in one region or another at every step. */
  tracksWithinAll() {
    const anywhere = new Uint8Array(this.tracks.x.length);
    for (const { shape } of this.all) {
      const { inside } = this.survey(shape);
      for (let row = 0; row < inside.length; row++) anywhere[row] |= inside[row];
    }
    return this.tracksWithAll(anywhere, 1);
  }

  tracksWithAll(marks, value) {
    const { firstRows, count } = this.tracks;
    const found = [];
    for (let track = 0; track < count; track++) {
      let row = firstRows[track];
      while (row < firstRows[track + 1] && marks[row] === value) row++;
      if (row === firstRows[track + 1]) found.push(track);
    }
    return found;
  }
}
