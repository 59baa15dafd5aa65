// Plays the drive that animation.py describes. Text from the recording only ever goes to textContent or the canvas.
"use strict";

const element = (id) => document.getElementById(id);
const drive = JSON.parse(element("drive").textContent);
const { frames, vehicle, site, colours } = drive;
const duration = frames.time.at(-1);
const canvas = element("view");
const pen = canvas.getContext("2d");
const GROUND = "#f4f6f9", INK = "#1d2733", TRACK = "#c0392b", CORRECTION = "#8e44ad";
const STALE = 0.5; // s after which a pose is shown as old
let time = 0;
let lastTick = null; // null while paused
let nextTick = 0;
let pixel = 1; // in metres

function frameAt(seconds) {
  return Math.max(frames.time.findLastIndex((start) => start <= seconds), 0);
}

function posesAt(frame) {
  const next = Math.min(frame + 1, frames.time.length - 1);
  const share = (time - frames.time[frame]) / (frames.time[next] - frames.time[frame] || 1);
  return frames.poses[frame].map(([x, y, heading], segment) => {
    const [nextX, nextY, nextHeading] = frames.poses[next][segment];
    const turn = Math.atan2(Math.sin(nextHeading - heading), Math.cos(nextHeading - heading));
    return [x + share * (nextX - x), y + share * (nextY - y), heading + share * turn];
  });
}

function ahead([x, y, heading], distance) {
  return [x + distance * Math.cos(heading), y + distance * Math.sin(heading), heading];
}

function boxRound(points, margin) {
  const box = { left: Infinity, right: -Infinity, bottom: Infinity, top: -Infinity };
  for (const [x, y] of points) {
    box.left = Math.min(box.left, x - margin);
    box.right = Math.max(box.right, x + margin);
    box.bottom = Math.min(box.bottom, y - margin);
    box.top = Math.max(box.top, y + margin);
  }
  return box;
}

function extent({ left, right, bottom, top }) {
  return Math.max(right - left, top - bottom);
}

const driven = frames.poses.flatMap((poses) =>
  vehicle.bodies.flatMap((body, i) => [ahead(poses[i], body.front), ahead(poses[i], -body.rear)]));
const planned = drive.paths.flatMap((path) => path.legs.flatMap((leg) => leg.points));
const mapped = site ? [site.boundary ?? [], ...site.obstacles, ...site.places.map((p) => p.area ?? [p.pose])].flat() : [];
const views = {
  drive: boxRound(driven, 0.25 * vehicle.length),
  everything: boxRound([...driven, ...planned, ...mapped], 0.15 * vehicle.length),
};

function line(points, colour, width, { dashes = [], fill = null, closed = false } = {}) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  if (closed) pen.closePath();
  if (fill) {
    pen.fillStyle = fill;
    pen.fill();
  }
  pen.strokeStyle = colour;
  pen.lineWidth = width * pixel;
  pen.setLineDash(dashes.map((length) => length * pixel));
  pen.stroke();
}

function inFrameOf([x, y, heading], draw) {
  pen.save();
  pen.translate(x, y);
  pen.rotate(heading);
  draw();
  pen.restore();
}

function label(text, [x, y], colour, angle = 0) {
  inFrameOf([x, y, angle], () => {
    pen.scale(pixel, -pixel);
    pen.font = "12px system-ui, sans-serif";
    pen.setLineDash([]);
    pen.lineWidth = 4;
    pen.strokeStyle = GROUND; // a halo, to be legible over a line
    pen.strokeText(text, 9, 4);
    pen.fillStyle = colour;
    pen.fillText(text, 9, 4);
  });
}

function drawSite() {
  if (site.boundary) line(site.boundary, INK, 2, { closed: true });
  for (const corners of site.obstacles) line(corners, "#555", 1, { fill: colours.obstacle + "90", closed: true });
}

function drawPlaces() {
  for (const { name, pose, area } of site.places) {
    if (area) {
      line(area, colours.place, 1.5, { dashes: [2, 3], closed: true });
      const box = boxRound(area, 0);
      label(name, [box.left, (box.bottom + box.top) / 2], colours.place);
    } else {
      const arrow = [[6, 0], [-4, 4], [-4, -4]].map(([x, y]) => [x * pixel, y * pixel]);
      inFrameOf(pose, () => line(arrow, colours.place, 1, { fill: colours.place, closed: true }));
      // Along the bay, so that the names of neighbours do not run into each other.
      label(name, pose, colours.place, Math.abs(Math.sin(pose[2])) > 0.7 ? Math.PI / 2 : 0);
    }
  }
}

function drawPath(number, colour) {
  for (const leg of drive.paths[number]?.legs ?? []) line(leg.points, colour, 1.4, { dashes: leg.direction < 0 ? [6, 4] : [] });
}

function drawAxle(x, width, angle) {
  for (const side of [-1, 1]) {
    inFrameOf([x, 0.4 * side * width, angle], () => {
      pen.fillStyle = INK;
      pen.fillRect(-0.2 * width, -0.06 * width, 0.4 * width, 0.12 * width);
    });
  }
}

function drawVehicle(poses, wheels) {
  vehicle.trailers.forEach((trailer, i) => line([poses[i], ahead(poses[i], -trailer.hitch_offset), poses[i + 1]], "#555", 2));
  vehicle.bodies.forEach(({ width, front, rear }, segment) => {
    const colour = segment ? colours.trailer : colours.tractor;
    const corners = [[front, width / 2], [front, -width / 2], [-rear, -width / 2], [-rear, width / 2]];
    inFrameOf(poses[segment], () => {
      line(corners, colour, 1.5, { fill: colour + "50", closed: true });
      drawAxle(0, width, segment ? wheels[segment] : 0);
      if (!segment) drawAxle(vehicle.wheelbase, width, wheels[0]);
    });
  });
}

function drawScale(left, bottom) {
  const metres = 10 ** Math.floor(Math.log10(200 * pixel));
  const x = left + 14 * pixel, y = bottom + 14 * pixel;
  line([[x, y], [x + metres, y]], INK, 3);
  label(`${Number(metres.toPrecision(1))} m`, [x + metres, y], INK);
}

function describe(frame) {
  const figure = (name, value, digits, unit) => (value === null ? "" : `${name} ${value.toFixed(digits)} ${unit}`);
  const age = frames.age[frame], path = drive.paths[frames.path[frame]];
  element("clock").textContent = `${time.toFixed(1)} / ${duration.toFixed(1)} s`;
  element("status").textContent = drive.statuses[frames.status[frame]];
  element("readings").textContent = [
    age < 0 ? "no pose yet" : age >= STALE ? `no pose for ${age.toFixed(1)} s` : "",
    figure("speed", frames.speed[frame], 2, "m/s"),
    figure("lateral error", frames.lateral_error[frame], 3, "m"),
    figure("remaining", frames.remaining[frame], 1, "m"),
    figure("clearance", frames.clearance[frame], 2, "m"),
    path ? `path: ${path.name}` : "",
    frames.correction[frame] === null ? "" : "with a correction",
  ].filter(Boolean).join(" · ");
}

function draw() {
  const frame = frameAt(time), poses = posesAt(frame);
  const width = canvas.clientWidth, height = canvas.clientHeight, ratio = window.devicePixelRatio;
  const middle = [0, 1].map((axis) => (poses[0][axis] + poses.at(-1)[axis]) / 2);
  const box = views[element("zoom").value] ?? boxRound([middle], 1.1 * vehicle.length);
  const x = (box.left + box.right) / 2, y = (box.bottom + box.top) / 2;
  pixel = Math.max((box.right - box.left) / width, (box.top - box.bottom) / height);
  canvas.width = width * ratio; // also clears it
  canvas.height = height * ratio;
  pen.setTransform(ratio / pixel, 0, 0, -ratio / pixel, ratio * (width / 2 - x / pixel), ratio * (height / 2 + y / pixel));
  pen.lineJoin = "round";

  if (site) drawSite();
  drawPath(frames.path[frame], INK);
  drawPath(frames.correction[frame], CORRECTION);
  line([...frames.poses.slice(0, frame + 1), poses].map((all) => all.at(-1)), TRACK, 1.6);
  pen.globalAlpha = frames.age[frame] < 0 || frames.age[frame] >= STALE ? 0.35 : 1;
  drawVehicle(poses, frames.wheels[frame]);
  pen.globalAlpha = 1;
  if (site) drawPlaces();
  drawScale(x - (width / 2) * pixel, y - (height / 2) * pixel);
  describe(frame);
}

function seek(seconds) {
  time = Math.min(Math.max(seconds, 0), duration);
  element("scrub").value = time;
  draw();
}

function setPlaying(playing) {
  cancelAnimationFrame(nextTick);
  lastTick = playing ? performance.now() : null;
  element("play").textContent = playing ? "Pause" : "Play";
  if (playing) nextTick = requestAnimationFrame(tick);
}

function tick() {
  seek(time + (element("pace").value * (performance.now() - lastTick)) / 1000);
  setPlaying(time < duration);
}

function markEvents() {
  for (const event of drive.events) {
    const mark = element("events").appendChild(document.createElement("button"));
    mark.className = event.kind;
    mark.title = `${event.kind} at ${event.time.toFixed(1)} s`;
    mark.tabIndex = -1;
    mark.style.left = `${(100 * event.time) / duration}%`;
    mark.addEventListener("click", () => seek(event.time));
  }
}

element("player").hidden = false;
element("scrub").max = duration;
element("scrub").addEventListener("input", (event) => seek(Number(event.target.value)));
element("play").addEventListener("click", () => {
  if (time >= duration) seek(0);
  setPlaying(lastTick === null);
});
element("zoom").addEventListener("change", draw);
window.addEventListener("resize", draw);
// The widest view in which the vehicle is more than a speck.
element("zoom").value = ["everything", "drive"].find((name) => extent(views[name]) < 10 * vehicle.length) ?? "vehicle";
markEvents();
seek(Number(new URLSearchParams(location.hash.slice(1)).get("t")) || 0);
