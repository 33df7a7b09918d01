// The tracks and their zones. A row is a step that was kept; times are seconds of playback.

const AT_RISK = 3;
const INSTANT = 1e-4;

class Tracks {
  constructor(data, zones) {
    Object.assign(this, data);
    this.zones = zones;
    this.count = data.agents.length;
    this.isMonitored = "status" in data;
    this.status ??= new Int32Array(data.step.length);
    this.x = new Float64Array(data.x).map((x) => data.origin[0] + x * data.grain);
    this.y = new Float64Array(data.y).map((y) => data.origin[1] + y * data.grain);
    this.firstRows = new Int32Array(this.count + 1);
    data.counts.forEach(
      (rows, track) => (this.firstRows[track + 1] = this.firstRows[track] + rows),
    );
    this.ends = this.begins.map((_, track) => this.timeOf(track, this.firstRows[track + 1] - 1));
    this.duration = this.ends.reduce((one, other) => Math.max(one, other));
  }

  timeOf(track, row) {
    return this.timeOfStep(track, this.step[row]);
  }

  timeOfStep(track, step) {
    return this.begins[track] + step * this.period;
  }

  /** Return a track's latest row at a time, or its first. */
  rowAt(track, time) {
    const isPast = (row) => this.timeOf(track, row) > time + INSTANT;
    return firstWhere(this.firstRows[track] + 1, this.firstRows[track + 1], isPast) - 1;
  }

  /** Return the time on the recording's own clock. */
  clockAt(time) {
    return time + this.clockOffsets[Math.max(0, this.begunBy(time) - 1)];
  }

  begunBy(time) {
    return firstWhere(0, this.count, (track) => this.begins[track] > time + INSTANT);
  }

  /** Return everyone in view, each between the two rows around the time. */
  agentsAt(time) {
    const agents = [];
    for (let track = 0, begun = this.begunBy(time); track < begun; track++) {
      if (time + INSTANT >= this.ends[track] + this.period) continue;
      const row = this.rowAt(track, time);
      const next = Math.min(row + 1, this.firstRows[track + 1] - 1);
      const since = this.timeOf(track, row);
      const share = next > row ? (time - since) / (this.timeOf(track, next) - since) : 0;
      const place = [this.x, this.y].map((axis) => axis[row] + share * (axis[next] - axis[row]));
      agents.push({ track, row, place, status: this.status[row] });
    }
    return agents;
  }

  intervalAt(row) {
    const real = (end) => (Math.abs(end) < LARGEST ? end * this.intervalGrain : end * Infinity);
    return [real(this.lower[row]), real(this.upper[row])];
  }

  /** Return the ellipses of an agent's latest zone that are still to come, if that was kept. */
  zoneOf({ track, row }, time) {
    const { zones, grain } = this;
    if (!zones) return [];
    const ways = zones.row.length;
    const last = firstWhere(0, ways, (way) => zones.row[way] > row) - 1;
    const from = zones.row[last] ?? -1;
    const age = time - this.timeOf(track, from);
    if (from < this.firstRows[track] || age + INSTANT >= zones.life) return [];
    const ellipses = [];
    for (let way = last; zones.row[way] === from; way--) {
      zones.aheads.forEach((ahead, number) => {
        const n = number * ways + way;
        if (ahead < age) return;
        ellipses.push({
          centre: [this.x[from] + zones.dx[n] * grain, this.y[from] + zones.dy[n] * grain],
          major: zones.major[n] * grain,
          minor: zones.minor[n] * grain,
          angle: (zones.degrees[n] * Math.PI) / 180,
        });
      });
    }
    return ellipses;
  }

  /** Return [x0, y0, x1, y1] around the tracks, less a few wild samples. */
  bounds() {
    const stride = Math.ceil(this.x.length / 20000);
    const [xs, ys] = [this.x, this.y].map((axis) => axis.filter((_, n) => n % stride === 0).sort());
    const wild = Math.floor(xs.length / 2000);
    return [xs[wild], ys[wild], xs.at(-1 - wild), ys.at(-1 - wild)];
  }
}
