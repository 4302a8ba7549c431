// The 3D view: a floor, the sensors, people and points. It draws only when something has changed.
import { CSS2DObject, CSS2DRenderer, OrbitControls, THREE } from "./three.js";
import { h, refresh } from "./dom.js";
import { Figure, unpack } from "./figure.js";

const SENSOR_COLOUR = "#7d8899";
const MISSING_COLOUR = "#ff4d4d";
const SENSOR_SIZE_M = 0.14;
const FREE_RANGE_M = 0.35; // someone may move this far before the camera follows
const FLOOR_REACH_M = 5;
const FLOOR_CELL_M = 0.5;
const CLICK_PIXELS = 5;

/** Made of short lines, since some graphics drivers drop a long one that passes behind the camera. */
function floorGrid() {
  const ends = [];
  for (let a = -FLOOR_REACH_M; a <= FLOOR_REACH_M; a += FLOOR_CELL_M) {
    for (let b = -FLOOR_REACH_M; b < FLOOR_REACH_M; b += FLOOR_CELL_M) {
      ends.push(a, b, 0, a, b + FLOOR_CELL_M, 0, b, a, 0, b + FLOOR_CELL_M, a, 0);
    }
  }
  const geometry = new THREE.BufferGeometry().setAttribute("position", new THREE.Float32BufferAttribute(ends, 3));
  return new THREE.LineSegments(geometry, new THREE.LineBasicMaterial({ color: "#333c4a" }));
}

export class Scene {
  /** `stage` is from `stage_data`. Set `followed` to a person's number, `names` to labels, and `onPick` to hear clicks. */
  constructor(stage) {
    Object.assign(this, { stage, showsBodies: true, follows: true, followed: null, names: {}, onPick: () => {} });
    this.figures = new Map();
    this.alerts = h(".alerts", { role: "alert" });
    this.element = h(".scene");
    this.world = new THREE.Scene();
    this.camera = new THREE.PerspectiveCamera(stage.field_of_view_deg, 1, 0.05, 200);
    this.camera.up.set(0, 0, 1);
    this.camera.position.fromArray(stage.camera_m);
    this.labels = new CSS2DRenderer();
    this.labels.domElement.className = "labels";
    try {
      this.renderer = new THREE.WebGLRenderer({ antialias: true });
      this.renderer.setPixelRatio(Math.min(devicePixelRatio, 2));
      this.renderer.setClearColor("#14181f");
    } catch {
      this.element.append(h("p.empty", "This browser cannot draw in 3D. Turn on its graphics acceleration."));
    }
    this.element.append(this.renderer?.domElement ?? "", this.labels.domElement, this.alerts);
    this.controls = new OrbitControls(this.camera, this.labels.domElement);
    this.controls.target.fromArray(stage.centre_m);
    this.controls.update();
    this.controls.addEventListener("change", () => this.drawSoon());
    this.furnish();
    this.listenForClicks();
    this.sizes = new ResizeObserver(() => this.resize());
    this.sizes.observe(this.element);
  }

  furnish() {
    this.floor = floorGrid();
    const sky = new THREE.HemisphereLight("#ffffff", "#50505c", 1.5);
    sky.position.set(0, 0, 1);
    this.lamp = new THREE.DirectionalLight("#ffffff", 1.6);
    const cloud = (size) => new THREE.Points(undefined, new THREE.PointsMaterial({ size, vertexColors: true }));
    this.clouds = { depth: cloud(0.016), voxels: cloud(0.022) };
    this.world.add(this.floor, sky, this.lamp, ...Object.values(this.clouds));
    this.sensors = this.stage.sensors.map((sensor) => {
      const [x, y] = sensor.half_view;
      const corners = [[x, y], [-x, y], [-x, -y], [x, -y]].map(([u, v]) =>
        new THREE.Vector3(u, v, 1).multiplyScalar(SENSOR_SIZE_M),
      );
      const ends = corners.flatMap((corner, i) => [new THREE.Vector3(), corner, corner, corners[(i + 1) % 4]]);
      const outline = new THREE.LineSegments(new THREE.BufferGeometry().setFromPoints(ends));
      outline.material.color.set(SENSOR_COLOUR);
      outline.applyMatrix4(new THREE.Matrix4().set(...sensor.world_from_sensor));
      outline.name = sensor.name;
      outline.add(new CSS2DObject(h(".sensor-tag", sensor.name)));
      this.world.add(outline);
      return outline;
    });
  }

  listenForClicks() {
    const surface = this.labels.domElement;
    let down;
    surface.addEventListener("pointerdown", (event) => (down = event));
    surface.addEventListener("pointerup", (event) => {
      if (down?.target !== surface || Math.hypot(event.x - down.x, event.y - down.y) > CLICK_PIXELS) return;
      const at = { x: (2 * event.offsetX) / surface.clientWidth - 1, y: 1 - (2 * event.offsetY) / surface.clientHeight };
      const caster = new THREE.Raycaster();
      caster.setFromCamera(at, this.camera);
      const away = (figure) => caster.ray.distanceToPoint(figure.middle);
      const hit = [...this.figures.values()].filter((each) => each.visible && caster.ray.intersectsBox(each.reach));
      if (hit.length) this.onPick(hit.sort((a, b) => away(a) - away(b))[0].person);
    });
  }

  /** The people whose bodies need not be sent again. */
  get meshesHeld() {
    return [...this.figures.values()].filter((each) => each.hasFreshMesh).map((each) => each.person).join();
  }

  /** Replace what is shown, with a frame from `Playback.frame` or `LiveFeed.newest`. */
  show(frame) {
    this.frame = frame;
    for (const figure of this.figures.values()) figure.visible = figure.label.visible = false;
    for (const person of frame.people) {
      if (!this.figures.has(person.person)) {
        this.figures.set(person.person, new Figure(this.stage, person, (number) => this.onPick(number)));
        this.world.add(this.figures.get(person.person));
      }
      const figure = this.figures.get(person.person);
      figure.visible = figure.label.visible = true;
      figure.pose(person, this.showsBodies, this.names[person.person] ?? person.label);
    }
    for (const [name, cloud] of Object.entries(this.clouds)) {
      cloud.visible = Boolean(frame[name]);
      if (!cloud.visible) continue;
      cloud.geometry.dispose();
      cloud.geometry = new THREE.BufferGeometry()
        .setAttribute("position", new THREE.BufferAttribute(unpack(frame[name].points_m, Float32Array), 3))
        .setAttribute("color", new THREE.BufferAttribute(unpack(frame[name].colours, Uint8Array), 3, true));
    }
    for (const sensor of this.sensors) {
      sensor.material.color.set(frame.missing.includes(sensor.name) ? MISSING_COLOUR : SENSOR_COLOUR);
    }
    const alerts = [
      ...frame.missing.map((name) => `Sensor ${name} ${frame.lost ? "has stopped" : "is missing"}`),
      ...(frame.lost ?? []).map((label) => `${label} is lost`),
    ];
    refresh(this.alerts, alerts, () => alerts.map((text) => h("div", text)));
    if (this.follows) this.follow();
    this.drawSoon();
  }

  follow() {
    const present = [...this.figures.values()].filter((figure) => figure.visible);
    const chosen = present.filter((figure) => figure.person === this.followed);
    const kept = chosen.length ? chosen : present;
    if (!kept.length) return;
    const middle = kept.reduce((sum, figure) => sum.add(figure.middle), new THREE.Vector3()).divideScalar(kept.length);
    const shift = middle.sub(this.controls.target).setZ(0);
    shift.setLength(Math.max(0, shift.length() - FREE_RANGE_M));
    this.controls.target.add(shift);
    this.camera.position.add(shift);
    this.controls.update();
  }

  resize() {
    const { clientWidth: width, clientHeight: height } = this.element;
    if (!width || !height) return;
    this.camera.aspect = width / height;
    this.camera.updateProjectionMatrix();
    this.renderer?.setSize(width, height);
    this.labels.setSize(width, height);
    this.drawSoon();
  }

  drawSoon() {
    this.pending ??= requestAnimationFrame(() => {
      this.pending = null;
      this.floor.position.copy(this.controls.target).round().setZ(0);
      this.lamp.position.subVectors(this.camera.position, this.controls.target).z += 1;
      this.renderer?.render(this.world, this.camera);
      this.labels.render(this.world, this.camera);
    });
  }

  close() {
    this.closed = true;
    this.sizes.disconnect();
    this.controls.dispose();
    this.renderer?.dispose();
    this.renderer?.forceContextLoss();
    this.renderer = null;
  }
}
