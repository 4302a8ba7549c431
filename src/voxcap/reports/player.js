"use strict";
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const stage = element("stage"), pen = stage.getContext("2d");
const view = { turn: 0.4, tilt: 0.25, centre: [0, 0, 900], span: 2600 };
let shown, frame = 0, clock = 0, playing = true, lastTick = null;

const joint = (pose, index) => (pose[3 * index] === null ? null : pose.slice(3 * index, 3 * index + 3));

function onScreen(point) {
  const [x, y, z] = point.map((value, axis) => value - view.centre[axis]);
  const across = x * Math.cos(view.turn) + y * Math.sin(view.turn);
  const away = y * Math.cos(view.turn) - x * Math.sin(view.turn);
  const up = z * Math.cos(view.tilt) + away * Math.sin(view.tilt), scale = stage.height / view.span;
  return [stage.width / 2 + across * scale, stage.height / 2 - up * scale];
}

function line(from, to) {
  pen.beginPath();
  pen.moveTo(...onScreen(from));
  pen.lineTo(...onScreen(to));
  pen.stroke();
}

function drawSkeleton(pose, colour, width) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: "round" });
  data.parents.forEach((parent, index) => {
    while (parent >= 0 && !joint(pose, parent)) parent = data.parents[parent];
    if (parent >= 0 && joint(pose, index)) line(joint(pose, index), joint(pose, parent));
  });
  pen.lineWidth = 3;
  data.left.forEach((isLeft, index) => {
    if (!joint(pose, index)) return;
    pen.fillStyle = isLeft ? colour : "#fff";
    pen.beginPath();
    pen.arc(...onScreen(joint(pose, index)), width + 2, 0, 2 * Math.PI);
    pen.fill();
    pen.stroke();
  });
}

// The view follows the reference, so that a long walk stays large enough to judge.
function follow(people, eagerness) {
  const points = people.flatMap(([reference]) => data.parents.map((_, index) => joint(reference, index))).filter(Boolean);
  if (!points.length) return;
  const ranges = [0, 1, 2].map((axis) => [Math.min, Math.max].map((end) => end(...points.map((point) => point[axis]))));
  ranges.forEach(([low, high], axis) => (view.centre[axis] += eagerness * ((low + high) / 2 - view.centre[axis])));
  const width = Math.hypot(ranges[0][1] - ranges[0][0], ranges[1][1] - ranges[1][0]);
  view.span += eagerness * (Math.max(2600, 0.7 * width + 800) - view.span);
}

function draw() {
  pen.clearRect(0, 0, stage.width, stage.height);
  Object.assign(pen, { strokeStyle: "#dcdcdc", lineWidth: 2 });
  const [x, y] = view.centre.map((value) => 500 * Math.round(value / 500));
  for (let step = -2000; step <= 2000; step += 500) {
    line([x + step, y - 2000, 0], [x + step, y + 2000, 0]);
    line([x - 2000, y + step, 0], [x + 2000, y + step, 0]);
  }
  for (const [reference, estimate] of shown.poses[frame]) {
    drawSkeleton(reference, "#9a9a9a", 10);
    drawSkeleton(estimate, shown.colour, 5);
  }
  element("position").value = frame;
  element("time").textContent = shown.times[frame].toFixed(2) + " s";
}

function seek(index) {
  frame = Math.min(index, shown.times.length - 1);
  clock = shown.times[frame];
  follow(shown.poses[frame], 1);
  draw();
}

function show(index) {
  shown = data.estimates[index];
  element("position").max = shown.times.length - 1;
  seek(frame);
}

function play(wanted) {
  playing = wanted;
  element("play").textContent = playing ? "Pause" : "Play";
}

function tick(now) {
  if (playing && lastTick !== null) {
    clock += (Math.min(now - lastTick, 200) / 1000) * element("speed").value;
    while (shown.times[frame + 1] <= clock) frame++;
    if (clock > shown.times.at(-1) + 0.2) seek(0);
    follow(shown.poses[frame], 0.08);
    draw();
  }
  lastTick = now;
  requestAnimationFrame(tick);
}

data.estimates.forEach((estimate, index) => element("estimate").add(new Option(estimate.name, index)));
element("estimate").hidden = data.estimates.length < 2;
element("estimate").onchange = (event) => show(event.target.value);
element("play").onclick = () => play(!playing);
element("position").oninput = (event) => {
  play(false);
  seek(Number(event.target.value));
};
stage.onpointermove = (event) => {
  if (!event.buttons) return;
  view.turn -= event.movementX / 150;
  view.tilt = Math.max(-0.2, Math.min(1.5, view.tilt + event.movementY / 150));
  draw();
};
show(0);
requestAnimationFrame(tick);
