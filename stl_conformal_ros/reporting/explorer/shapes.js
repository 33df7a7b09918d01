// Geometry of shapes as a config writes them: {box}, {circle}, {polygon} or {area}.
// A shape may also have `open_ends`: polygons of unseen ground, which count as inside.
// Shapes are never changed in place.

const BANDS = 64;

const distance = ([x0, y0], [x1, y1]) => Math.hypot(x1 - x0, y1 - y0);
const cross = ([x0, y0], [x1, y1], [x2, y2]) => (x1 - x0) * (y2 - y0) - (y1 - y0) * (x2 - x0);
const edgesOf = (ring) => ring.map((corner, n) => [corner, ring[(n + 1) % ring.length]]);
const tidy = (value) => Number(value.toFixed(6));

function boxBetween([x0, y0], [x1, y1]) {
  return { box: [Math.min(x0, x1), Math.min(y0, y1), Math.max(x0, x1), Math.max(y0, y1)] };
}

function circleThrough(center, point) {
  return { circle: { center, radius: Number(distance(center, point).toPrecision(3)) } };
}

function ringsOf({ box, circle, polygon, area }) {
  if (box)
    return [
      [
        [box[0], box[1]],
        [box[2], box[1]],
        [box[2], box[3]],
        [box[0], box[3]],
      ],
    ];
  if (!circle) return area ?? [polygon];
  const {
    center: [x, y],
    radius,
  } = circle;
  const angles = Array.from({ length: 96 }, (_, n) => (n * Math.PI) / 48);
  return [angles.map((angle) => [x + radius * Math.cos(angle), y + radius * Math.sin(angle)])];
}

function boundsOf(points) {
  const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis]));
  return [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)];
}

function withRings(shape, rings) {
  return shape.area ? { area: rings } : { polygon: rings[0] };
}

function shifted(shape, dx, dy) {
  const move = ([x, y]) => [tidy(x + dx), tidy(y + dy)];
  if (shape.box) return boxBetween(move(shape.box), move(shape.box.slice(2)));
  if (shape.circle) return { circle: { ...shape.circle, center: move(shape.circle.center) } };
  return withRings(
    shape,
    ringsOf(shape).map((ring) => ring.map(move)),
  );
}

/**
 * Return the points by which a shape is changed. Each has a `place`, and `movedTo(point)` for
 * the new shape. A corner that can be spared has `removed()`, and an edge's middle `isNew`.
 */
function handlesOf(shape) {
  const rings = ringsOf(shape);
  if (shape.circle) {
    return [{ place: rings[0][0], movedTo: (point) => circleThrough(shape.circle.center, point) }];
  }
  if (shape.box) {
    const opposite = (n) => rings[0][(n + 2) % 4];
    return rings[0].map((place, n) => ({ place, movedTo: (to) => boxBetween(opposite(n), to) }));
  }
  return rings.flatMap((ring, number) => {
    const spliced = (...how) => withRings(shape, rings.with(number, ring.toSpliced(...how)));
    return edgesOf(ring).flatMap(([from, to], n) => [
      {
        place: from,
        movedTo: (point) => spliced(n, 1, point),
        removed: ring.length > 3 ? () => spliced(n, 1) : null,
      },
      {
        place: [(from[0] + to[0]) / 2, (from[1] + to[1]) / 2],
        movedTo: (point) => spliced(n + 1, 0, point),
        isNew: true,
      },
    ]);
  });
}

/** Return a test of whether x, y is inside. A ring within another is a hole. */
function insideTest(shape) {
  if (shape.circle) {
    const { center, radius } = shape.circle;
    return (x, y) => (x - center[0]) ** 2 + (y - center[1]) ** 2 < radius ** 2;
  }
  const [left, bottom, right, top] = boundsOf(ringsOf(shape).flat());
  const inBounds = (x, y) => left < x && x < right && bottom < y && y < top;
  if (shape.box) return inBounds;
  // A point need only be tried against the edges that reach its band of y.
  const bandOf = (y) => Math.floor((BANDS * (y - bottom)) / (top - bottom));
  const bands = Array.from({ length: BANDS + 1 }, () => []);
  for (const [[x0, y0], [x1, y1]] of ringsOf(shape).flatMap(edgesOf)) {
    for (let band = bandOf(Math.min(y0, y1)); band <= bandOf(Math.max(y0, y1)); band++) {
      bands[band].push({ x0, y0, y1, slope: (x1 - x0) / (y1 - y0) });
    }
  }
  return (x, y) => {
    if (!inBounds(x, y)) return false;
    let inside = false;
    for (const { x0, y0, y1, slope } of bands[bandOf(y)]) {
      if (y0 > y !== y1 > y && x < x0 + (y - y0) * slope) inside = !inside;
    }
    return inside;
  };
}

function areaOf(ring) {
  return Math.abs(edgesOf(ring).reduce((sum, edge) => sum + cross(ring[0], ...edge), 0)) / 2;
}

/** Say why `learn` would refuse a shape, or return "". */
function shapeFault(shape, mostCorners) {
  const rings = ringsOf(shape);
  const edges = shape.circle ? [] : rings.flatMap(edgesOf);
  const straddles = (edge, [from, to]) => cross(...edge, from) * cross(...edge, to) < 0;
  if (edges.length > mostCorners) return `It has over ${mostCorners} corners. Remove some.`;
  if (edges.some((one) => edges.some((other) => straddles(one, other) && straddles(other, one)))) {
    return "Its edges cross. Move a corner.";
  }
  return rings.some((ring) => areaOf(ring) < 1e-9) ? "It has no area. Make it larger." : "";
}
