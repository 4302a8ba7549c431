// One person in the 3D view: a skeleton, the body that it bends, and a label.
import { CSS2DObject, THREE } from "./three.js";
import { h } from "./dom.js";

export const SIDE_COLOURS = { left: "#ff9a3c", right: "#4db2ff" };
const MESH_KEPT_MS = 3000; // a tracker goes on learning the body's shape
const BONE_RADIUS_M = 0.015;
const LABEL_ABOVE_M = 0.28;
const UP = new THREE.Vector3(0, 1, 0);

export function unpack(text, Kind) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Kind(bytes.buffer);
}

export class Figure extends THREE.Group {
  constructor(stage, person, onPick) {
    super();
    this.parents = stage.parents;
    this.person = person.person;
    const rod = new THREE.CylinderGeometry(BONE_RADIUS_M, BONE_RADIUS_M, 1, 6);
    this.rods = stage.joints.map((name) => {
      const color = SIDE_COLOURS[name.split("_")[0]] ?? "#f0f0f0";
      return new THREE.Mesh(rod, new THREE.MeshBasicMaterial({ color }));
    });
    const skin = new THREE.MeshLambertMaterial({ color: person.colour, transparent: true, opacity: 0.68 });
    this.body = new THREE.Mesh(new THREE.BufferGeometry(), skin);
    this.body.frustumCulled = false;
    this.label = new CSS2DObject(h(".tag", { onpointerdown: () => onPick(this.person) }));
    this.label.element.style.background = person.colour;
    this.add(...this.rods, this.body, this.label);
  }

  get hasFreshMesh() {
    return performance.now() - this.meshTime < MESH_KEPT_MS;
  }

  pose(person, showsBody, label) {
    const joints = this.parents.map((_, joint) =>
      person.positions_m[3 * joint] === null ? null : new THREE.Vector3().fromArray(person.positions_m, 3 * joint),
    );
    this.rods.forEach((rod, joint) => {
      const start = joints[this.parents[joint]];
      rod.visible = Boolean(joint && start && joints[joint]);
      if (!rod.visible) return;
      const along = joints[joint].clone().sub(start);
      rod.position.copy(start).addScaledVector(along, 0.5);
      rod.scale.y = along.length() || 1e-6;
      rod.quaternion.setFromUnitVectors(UP, along.normalize());
    });
    const box = new THREE.Box3().setFromPoints(joints.filter(Boolean));
    this.middle = joints[0] ?? box.getCenter(new THREE.Vector3());
    this.reach = box.expandByScalar(0.1);
    this.label.position.set(this.middle.x, this.middle.y, box.max.z + LABEL_ABOVE_M);
    this.label.element.textContent = label;
    if (person.mesh && person.mesh !== this.packedMesh) this.setMesh(person.mesh);
    const isWhole = person.world_from_bone?.includes(null) === false && !joints.includes(null);
    this.body.visible = Boolean(showsBody && this.mesh && isWhole);
    if (this.body.visible) this.bend(person.positions_m, person.world_from_bone);
  }

  setMesh(packed) {
    this.packedMesh = packed;
    this.meshTime = performance.now();
    this.mesh = {
      vertices: unpack(packed.vertices_m, Float32Array),
      bones: unpack(packed.bones, Uint8Array),
      weights: unpack(packed.weights, Float32Array),
      joints: packed.joints_m,
    };
    this.body.geometry.dispose();
    this.body.geometry = new THREE.BufferGeometry()
      .setIndex(new THREE.BufferAttribute(unpack(packed.faces, Uint32Array), 1))
      .setAttribute("position", new THREE.BufferAttribute(this.mesh.vertices.slice(), 3));
  }

  /** Linear blend skinning, as in `SkinnedMesh.posed`. */
  bend(positions, rotations) {
    const { vertices, bones, weights, joints } = this.mesh;
    const posed = this.body.geometry.attributes.position;
    const bonesEach = (3 * bones.length) / vertices.length;
    posed.array.fill(0);
    for (let i = 0; i < bones.length; i++) {
      if (!weights[i]) continue;
      const vertex = 3 * Math.floor(i / bonesEach);
      const bone = 3 * bones[i];
      const x = vertices[vertex] - joints[bone];
      const y = vertices[vertex + 1] - joints[bone + 1];
      const z = vertices[vertex + 2] - joints[bone + 2];
      for (let axis = 0; axis < 3; axis++) {
        const row = 3 * (bone + axis);
        const turned = rotations[row] * x + rotations[row + 1] * y + rotations[row + 2] * z;
        posed.array[vertex + axis] += weights[i] * (turned + positions[bone + axis]);
      }
    }
    posed.needsUpdate = true;
    this.body.geometry.computeVertexNormals();
  }
}
