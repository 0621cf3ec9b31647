// Sections and plans of a scene, the depth profile, and their controls.

const AXIS_NAMES = ["x", "y", "Elevation"];
// How much of ground that the data do not see is hidden.
const VEIL = 0.8;
const VEIL_KEY = "Pale: the data hardly constrain this ground.";

class Maps {
  constructor(parent, scene) {
    Object.assign(this, { scene, step: 0, member: 0, normal: 1, point: scene.focus, fade: true, marks: true, stretch: false });
    const hasProfile = "mean" in scene.surveys[0].fields && !scene.is_plan;
    const holder = element(parent, "div", { className: hasProfile && scene.dimension > 1 ? "scene" : "scene alone" });
    const main = element(holder, "div");
    this.frames = [];
    if (scene.dimension > 1) {
      this.addControls(element(main, "div", { className: "controls sticky" }));
      this.frames = scene.layers.map((layer) => this.addMap(main, layer, (survey) => survey.fields[layer.key]));
    }
    const members = scene.members;
    if (members.length > 0) {
      const name = (index) => `${members[index]}, of 0 to ${members.at(-1)}`;
      slider(element(main, "div", { className: "controls" }), "Member", members.length, 0, name, (member) => {
        this.member = member;
        [this.memberMap, this.profile].forEach((frame) => frame?.update());
      });
    }
    if (members.length > 0 && scene.dimension > 1) {
      const caption = "One model of the ensemble. Move the slider: features that stay are well determined.";
      const layer = { title: "One member", isMember: true, scale: { ...scene.layers[0].scale, range: scene.member_range }, caption, faded: true };
      this.memberMap = this.addMap(main, layer, (survey) => survey.members[this.member]);
      this.frames.push(this.memberMap);
    }
    if (hasProfile) {
      this.side = scene.dimension > 1 && element(holder, "div", { className: "sticky" });
      this.profile = new Frame(this.side || main);
      this.clickedMap = this.frames[0];
      this.profile.update = () => this.profile.show(() => this.depthProfile());
      this.frames.splice(1, 0, this.profile);
    }
  }

  update(changes) {
    Object.assign(this, changes);
    // In one column, the profile follows the map that was last clicked.
    if (this.side && document.body.classList.contains("narrow")) this.clickedMap.element.after(this.profile.element);
    else if (this.side) this.side.append(this.profile.element);
    this.frames.forEach((frame) => frame.update());
  }

  addControls(bar) {
    const { scene } = this;
    if (scene.dimension === 3) {
      const select = element(element(bar, "label", { textContent: "Cut" }), "select");
      for (const [value, text] of [[1, "Section along x"], [0, "Section along y"], [2, "Plan"]]) {
        element(select, "option", { value, text });
      }
      const holder = element(bar, "span");
      this.addSlider = () => {
        holder.replaceChildren();
        slider(holder, "At", scene.counts[this.normal], this.point[this.normal], (index) => this.place(this.normal, index),
          (index) => this.update({ point: this.point.with(this.normal, index) }));
      };
      this.addSlider();
      select.onchange = () => {
        this.update({ normal: Number(select.value) });
        this.addSlider();
      };
    }
    const toggle = (key, text) => {
      const label = element(bar, "label");
      const onchange = ({ target }) => this.update({ [key]: target.checked });
      element(label, "input", { type: "checkbox", name: key, checked: this[key], onchange });
      label.append(text);
    };
    if (scene.seen) toggle("fade", "Fade unseen ground");
    if (scene.sightings.length + scene.surveys.flatMap((survey) => survey.interfaces).length > 0) toggle("marks", "Interfaces and boreholes");
    if (!scene.is_plan) toggle("stretch", "Stretch the depth");
  }

  place(axis, index) {
    const decimals = Math.max(0, Math.ceil(-Math.log10(this.scene.step[axis])) + (this.scene.dimension === 3));
    return `${"xyz"[axis]} = ${this.scene.coordinate(axis, index).toFixed(decimals)} m`;
  }

  addMap(parent, layer, field) {
    const frame = new Frame(parent);
    frame.update = () => frame.show(() => {
      const values = field(this.scene.surveys[this.step]);
      return values && this.map(layer, values, frame.element.parentElement.clientWidth);
    });
    frame.clicked = ({ x, y }) => {
      const [across, up] = Scene.axes(this.normal);
      this.point = this.point.with(across, this.scene.nearest(across, x)).with(up, this.scene.nearest(up, y));
      this.clickedMap = frame;
      this.update();
    };
    return frame;
  }

  map({ key, title, isMember, caption, scale, faded }, field, width) {
    const { scene, normal, point } = this;
    const [across, up] = Scene.axes(normal);
    const size = (axis) => scene.counts[axis] * scene.step[axis];
    const heatmap = (z, block) => ({
      type: "heatmap", z,
      x0: scene.coordinate(across, (block - 1) / 2), dx: block * scene.step[across],
      y0: scene.coordinate(up, (block - 1) / 2), dy: block * scene.step[up],
    });
    const values = scene.cut(field, normal, point);
    const customdata = scale.log ? values.map((row) => row.map((value) => 10 ** value)) : values;
    const hovertemplate = "%{customdata:.3~r} at %{x:.2f}, %{y:.2f}<extra></extra>";
    const data = [{ ...heatmap(values, 1), coloraxis: "coloraxis", customdata, hovertemplate, hoverongaps: false }];

    const seen = this.fade && faded && scene.seen;
    if (seen) {
      const block = Math.ceil(Math.sqrt(values.length * values[0].length) / 24);
      // Above the ground, a block takes the value below it, or the veil would have a hard edge.
      const means = blockMeans(scene.cut(seen, normal, point), block);
      means.forEach((row, index) => row.forEach((mean, at) => { row[at] = mean >= 0 ? mean : means[index - 1]?.[at] ?? 1; }));
      const colorscale = [[0, `rgba(255,255,255,${VEIL})`], [1, "rgba(255,255,255,0)"]];
      data.push({ ...heatmap(means, block), colorscale, zmin: 0, zmax: 1, zsmooth: "fast", showscale: false, hoverinfo: "skip" });
    }

    // Room above the ground keeps the electrodes whole.
    const headroom = up === 2 ? 0.04 * size(up) : 0;
    const ranges = [across, up].map((axis) => [scene.low[axis], scene.low[axis] + size(axis)]);
    ranges[1][1] += headroom;
    const room = width - MARGIN.l - COLOUR_BAR;
    const trueHeight = room * (size(up) + headroom) / size(across);
    const stretch = this.stretch && up === 2 ? Math.max(2, Math.round(320 / trueHeight)) : 1;
    const name = (index) => AXIS_NAMES[scene.is_plan ? Math.min(index, 1) : index];
    const axis = (index, range) => ({ title: { text: `${name(index)} (m)` }, range, constrain: "domain", showgrid: false });
    const notes = [scene.dimension === 3 && this.place(normal, point[normal]), stretch > 1 && `depth stretched ${stretch} times`];
    const isMarked = this.marks && up === 2;
    const interfaces = isMarked && key === "mean" ? interfaceTraces(scene, scene.surveys[this.step].interfaces, across, point) : [];
    const sightings = isMarked ? sightingTraces(scene, across, point) : [];
    const interfaceKey = scene.surveys[this.step].fields.p05 ? INTERFACE_KEY : INTERFACE_KEY.replace(", with their 90% bands", "");
    const keys = [interfaces.length > 0 && interfaceKey, key === "mean" && sightings.length > 0 && SIGHTING_KEY];
    return {
      title: [title, isMember && `number ${scene.members[this.member]}`, this.stepName, ...notes].filter(Boolean).join(", "),
      caption: [caption, ...keys].filter(Boolean).join(" "),
      note: seen && VEIL_KEY,
      data: [...data, ...interfaces, ...this.landmarks(across, up), ...sightings],
      layout: {
        height: Math.min(Math.max(stretch * trueHeight, 120), 460) + MARGIN.t + MARGIN.b,
        xaxis: { ...axis(across, ranges[0]), constraintoward: "right" },
        yaxis: { ...axis(up, ranges[1]), scaleanchor: "x", scaleratio: stretch },
        meta: { scale },
        uirevision: `${normal} ${stretch}`,
      },
    };
  }

  // The ground, the electrodes in or near the cut, and the place of the depth profile.
  landmarks(across, up) {
    const { scene, normal, point } = this;
    const distance = (electrode) => Math.abs(electrode[normal] - scene.coordinate(normal, point[normal]));
    const nearest = Math.min(...scene.electrodes.map(distance));
    const shown = scene.electrodes.filter((electrode) => up !== 2 || distance(electrode) <= nearest + scene.step[normal]);
    const isBeside = up === 2 && scene.dimension === 3 && nearest > 2 * scene.step[normal];
    const marker = { size: shown.length > 100 ? 4 : 6, color: isBeside ? "#8a8f98" : "#1c2128", line: { color: "#fff", width: 0.7 } };
    const traces = [{ x: shown.map((at) => at[across]), y: shown.map((at) => at[up]), mode: "markers", marker }];
    if (up === 2 && !scene.is_plan) {
      const indices = [...Array(scene.counts[across]).keys()];
      const [x, y] = [indices.map((at) => scene.coordinate(across, at)), indices.map((at) => scene.groundAt(point.with(across, at)))];
      traces.unshift({ x, y, mode: "lines", line: { color: "#1c2128", width: 1 } });
    }
    if (this.profile) {
      const x = scene.coordinate(across, point[across]);
      traces.push(up === 2
        ? { meta: "page only", x: [x, x], y: [scene.low[2], scene.groundAt(point)], mode: "lines", line: { color: "#d55e00", width: 1, dash: "dot" } }
        : { meta: "page only", x: [x], y: [scene.coordinate(up, point[up])], mode: "markers", marker: { color: "#d55e00", symbol: "x-thin-open", size: 9 } });
    }
    return traces.map((trace) => ({ ...trace, hoverinfo: "skip" }));
  }

  depthProfile() {
    const { scene, point } = this;
    const { fields, members } = scene.surveys[this.step];
    const inGround = (values) => values.filter((_, z) => !Number.isNaN(scene.value(fields.mean, point.with(2, z))));
    const depths = inGround(Array.from({ length: scene.counts[2] }, (_, z) => scene.groundAt(point) - scene.coordinate(2, z)));
    const curve = (field, name, line) =>
      ({ x: inGround(scene.column(field, point)).map((value) => 10 ** value), y: depths, mode: "lines", name, line });
    const data = fields.p05 ? [
      { ...curve(fields.p05, "5%", { width: 0 }), showlegend: false },
      { ...curve(fields.p95, scene.interval, { width: 0 }), fill: "tonextx", fillcolor: "#0072b238" },
    ] : [];
    const member = members[this.member];
    if (member) data.push({ ...curve(member, "Member", { color: "#8a8f98", width: 1 }), showlegend: false });
    data.push(curve(fields.median ?? fields.mean, fields.median ? "Median" : "Model", { color: "#0072b2", width: 2 }));

    const logs = data.flatMap((trace) => trace.x).map(Math.log10).filter(Number.isFinite);
    const range = logs.length > 0 ? [Math.min(...logs) - 0.1, Math.max(...logs) + 0.1] : [0, 1];
    const places = [0, 1].slice(0, scene.dimension - 1).map((axis) => this.place(axis, point[axis]));
    return {
      title: places.length > 0 ? `Under ${places.join(", ")}` : "Resistivity with depth",
      note: [member && `Grey is member ${scene.members[this.member]}`, this.stepName].filter(Boolean).join("; "),
      caption: [member && "Grey is one member.", places.length > 0 && "Click a map to move this profile."].filter(Boolean).join(" "),
      data,
      layout: {
        height: document.body.classList.contains("narrow") ? 320 : 480,
        uirevision: String(point),
        xaxis: { title: { text: scene.layers[0].scale.label }, type: "log", range },
        yaxis: { title: { text: "Depth (m)" }, range: [depths[0], Math.min(0, depths.at(-1))] },
      },
    };
  }
}

