// The list of alerts, in order of time, and their marks over the slider.

const ALERTS_AT_A_TIME = 100;

class AlertList {
  current = null;

  constructor(view, tracks, player, { clauses, statuses }) {
    Object.assign(this, { view, tracks, player, statuses, list: byId("alert-list") });
    this.alerts = tracks.alerts
      .map((alert) => ({
        ...alert,
        ...clauses[alert.clause],
        time: tracks.timeOfStep(alert.track, alert.first),
        agent: tracks.agents[alert.track],
        status: statuses[alert.severity][0],
      }))
      .sort((one, other) => one.time - other.time);
    byId("alert-filter").oninput = () => this.filter();
    byId("previous-alert").onclick = () => this.skip(-1);
    byId("next-alert").onclick = () => this.skip(1);
    this.list.onscroll = () => {
      const { scrollTop, clientHeight, scrollHeight, children } = this.list;
      if (scrollTop + 2 * clientHeight > scrollHeight) this.listUpTo(children.length);
    };
    this.filter();
  }

  filter() {
    const wanted = byId("alert-filter").value.trim().toLowerCase();
    this.matching = this.alerts.filter(({ agent, status, words, formula, other }) =>
      [agent, status, words, formula, other].some((text) => text.toLowerCase().includes(wanted)),
    );
    const tracks = new Set(this.matching.map((alert) => alert.track)).size;
    const count = `${counted(this.matching.length, "alert")} on ${counted(tracks, "track")}`;
    byId("alert-count").textContent = count;
    byId("previous-alert").disabled = byId("next-alert").disabled = !tracks;
    this.list.replaceChildren();
    this.listUpTo(0);
    this.drawMarks();
  }

  /** Thousands of entries at once would make the page slow to open. */
  listUpTo(place) {
    const more = this.matching.slice(this.list.children.length, place + ALERTS_AT_A_TIME);
    for (const alert of more) this.list.append(this.entryFor(alert));
  }

  entryFor(alert) {
    const seconds = short((alert.last - alert.first + 1) * this.tracks.period);
    const verb = alert.severity === AT_RISK ? "May break" : "Broke";
    const other = alert.other && ` With ${alert.other}.`;
    return element(
      "button",
      { onclick: () => this.jumpTo(alert), ariaCurrent: alert === this.current },
      element("time", {}, minutes(alert.time)),
      dot(this.statuses[alert.severity][1]),
      element("b", {}, alert.agent),
      ` ${alert.status}, ${seconds} s`,
      element("div", { className: "small" }, `${verb}: “${alert.words}”${other}`),
    );
  }

  /** Go to the next or the previous alert: from the chosen one, or else from the time. */
  skip(direction) {
    const {
      matching,
      current,
      player: { time },
    } = this;
    let place = matching.indexOf(current) + direction;
    if (!matching.includes(current) || current.time !== time) {
      place = firstWhere(0, matching.length, (n) => matching[n].time >= time) - (direction < 0);
    }
    this.jumpTo(matching.at(place % matching.length));
  }

  jumpTo(alert) {
    const { tracks, player } = this;
    const row = tracks.rowAt(alert.track, alert.time);
    player.pause();
    player.seek(alert.time);
    this.view.bringIntoView([tracks.x[row], tracks.y[row]]);
    this.choose(alert.track, alert);
  }

  /** Show a track's interval, or with null nobody's. */
  choose(track, alert = null) {
    const { tracks, list } = this;
    [this.player.chosen, this.current] = [track, alert];
    const kind = tracks.classes[track] ? `, of class ${tracks.classes[track]}` : "";
    byId("chosen-title").replaceChildren(
      ...(track === null ? ["Nobody is chosen."] : [element("b", {}, tracks.agents[track]), kind]),
    );
    byId("chosen-clause").textContent = alert?.formula ?? "";
    const place = this.matching.indexOf(alert);
    this.listUpTo(place);
    [...list.children].forEach((entry, n) => (entry.ariaCurrent = n === place));
    if (alert) revealInList(list.children[place]);
    this.player.onChange();
  }

  drawMarks() {
    const canvas = byId("alert-marks");
    const pen = blankPen(canvas);
    const pixelsPerSecond = (canvas.clientWidth - 2) / this.tracks.duration;
    for (const { time, severity } of this.matching) {
      pen.fillStyle = this.statuses[severity][1];
      pen.fillRect(time * pixelsPerSecond, 0, 2, 8);
    }
  }
}
