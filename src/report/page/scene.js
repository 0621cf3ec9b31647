// The fields of `scene.rs`, and cuts through them.

function decode(Type, text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = characters.charCodeAt(index);
  return new Type(bytes.buffer);
}

class Scene {
  constructor(content) {
    Object.assign(this, content, { slots: decode(Uint32Array, content.slots) });
    this.dimension = this.counts.filter((count) => count > 1).length;
  }

  coordinate(axis, index) {
    return this.low[axis] + (index + 0.5) * this.step[axis];
  }

  nearest(axis, coordinate) {
    const index = Math.floor((coordinate - this.low[axis]) / this.step[axis]);
    return Math.min(Math.max(index, 0), this.counts[axis] - 1);
  }

  // At a point's three indices; NaN outside the mesh.
  value(field, [x, y, z]) {
    field.codes ??= decode(Uint16Array, field.packed);
    const code = field.codes[this.slots[(y * this.counts[0] + x) * this.counts[2] + z] - 1];
    return code > 0 ? field.low + (code - 1) * field.step : NaN;
  }

  groundAt([x, y]) {
    return this.ground[y * this.counts[0] + x] ?? NaN;
  }

  // The two axes of a cut across `normal`.
  static axes(normal) {
    return [0, 1, 2].filter((axis) => axis !== normal);
  }

  // Rows of values, in the cut through `point`.
  cut(field, normal, point) {
    const [across, up] = Scene.axes(normal);
    const at = [...point];
    return Array.from({ length: this.counts[up] }, (_, row) => {
      const values = new Array(this.counts[across]);
      for (at[up] = row, at[across] = 0; at[across] < values.length; at[across]++) values[at[across]] = this.value(field, at);
      return values;
    });
  }

  column(field, [x, y]) {
    return Array.from({ length: this.counts[2] }, (_, z) => this.value(field, [x, y, z]));
  }
}

// The means of square blocks, which the page blends into a smooth veil.
function blockMeans(rows, size) {
  const blocks = (length) => Array.from({ length: Math.ceil(length / size) }, (_, block) => block * size);
  return blocks(rows.length).map((row) => blocks(rows[0].length).map((column) => {
    const known = rows.slice(row, row + size).flatMap((values) => values.slice(column, column + size)).filter(Number.isFinite);
    return known.reduce((sum, value) => sum + value, 0) / known.length;
  }));
}

