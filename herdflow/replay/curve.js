// The containment over time, with a cursor at the frame that is shown.

class Curve {
  constructor(svg, { curves, deadline, times }) {
    Object.assign(this, { svg, curves, deadline, times });
    this.start = times[0];
    this.end = times.length > 1 ? times.at(-1) : times[0] + 1;
  }

  x(time) {
    return this.left + ((time - this.start) / (this.end - this.start)) * (this.right - this.left);
  }

  y(percent) {
    return this.bottom + (percent / 100) * (this.top - this.bottom);
  }

  /** The frame that is nearest to a pointer. */
  frameAt(event) {
    const x = event.clientX - this.svg.getBoundingClientRect().left;
    const gaps = this.times.map((time) => Math.abs(this.x(time) - x));
    return gaps.indexOf(Math.min(...gaps));
  }

  layOut() {
    const { width, height } = this.svg.getBoundingClientRect();
    Object.assign(this, { left: 40, right: width - 18, top: 18, bottom: height - 22 });
    const level = (percent) => [[this.start, percent], [this.end, percent]];
    const upright = (time) => [[time, 0], [time, 100]];
    this.svg.replaceChildren();
    for (const percent of [0, 25, 50, 75, 100]) {
      this.line(level(percent), "grid");
      this.text(`${percent}%`, this.left - 5, this.y(percent) + 4, "end");
    }
    for (const [time, label] of ticksAcross(this.start, this.end, this.right - this.left)) {
      this.line(upright(time), "grid");
      this.text(label, this.x(time), this.bottom + 15, "middle");
    }
    const { deadline } = this;
    if (deadline !== null && deadline >= this.start && deadline <= this.end) {
      this.line(upright(deadline), "mark");
      this.text("deadline", Math.min(this.x(deadline), width - 26), this.top - 6, "middle");
    }
    for (const [name, rows] of Object.entries(this.curves)) this.line(rows, name);
    this.cursor = this.add("line", { id: "cursor", y1: this.top, y2: this.bottom });
  }

  point(frame) {
    for (const name of ["x1", "x2"]) this.cursor.setAttribute(name, this.x(this.times[frame]));
  }

  line(rows, kind) {
    const points = rows.map(([time, percent]) => [this.x(time), this.y(percent)]).join(" ");
    this.add("polyline", { class: kind, points });
  }

  text(words, x, y, anchor) {
    this.add("text", { x, y, "text-anchor": anchor }).textContent = words;
  }

  add(tag, attributes) {
    const element = document.createElementNS(this.svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    return this.svg.appendChild(element);
  }
}
