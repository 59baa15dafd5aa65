// Draws what shapes.py describes on the canvas #view, for the report's player and for the live view.
// Users' text only ever goes to textContent or the canvas.
"use strict";

const element = (id) => document.getElementById(id);
const canvas = element("view");
const pen = canvas.getContext("2d");
const GROUND = "#f4f6f9", INK = "#1d2733", TRACK = "#c0392b", CORRECTION = "#8e44ad";
const STALE = 0.5; // s after which a pose is shown as old
let pixel = 1; // in metres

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

function endsOf(vehicle, poses) {
  return vehicle.bodies.flatMap((body, i) => [ahead(poses[i], body.front), ahead(poses[i], -body.rear)]);
}

function pointsOfPath(path) {
  return path.legs.flatMap((leg) => leg.points);
}

function pointsOfSite(site) {
  const parked = site.parked.map((trailer) => trailer.outline);
  return [site.boundary ?? [], ...site.obstacles, ...parked, ...site.places.map((place) => place.area ?? [place.pose])].flat();
}

function boxRoundVehicle(vehicle, poses) {
  return boxRound([[0, 1].map((axis) => (poses[0][axis] + poses.at(-1)[axis]) / 2)], 1.1 * vehicle.length);
}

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

// Sizes are in pixels.
function ring([x, y], radius, colour, width, fill = null) {
  const points = Array.from({ length: 24 }, (_, i) => ahead([x, y, (i * Math.PI) / 12], radius * pixel));
  line(points, colour, width, { closed: true, fill });
}

function cross([x, y], colour) {
  for (const slope of [-1, 1]) line([-5, 5].map((side) => [x + side * pixel, y + slope * side * pixel]), colour, 2.5);
}

function inFrameOf([x, y, heading], draw) {
  pen.save();
  pen.translate(x, y);
  pen.rotate(heading);
  draw();
  pen.restore();
}

// With a `side` of -1 the text ends at the point.
function label(text, [x, y], colour, angle = 0, side = 1) {
  inFrameOf([x, y, angle], () => {
    pen.scale(pixel, -pixel);
    pen.font = "12px system-ui, sans-serif";
    pen.textAlign = side > 0 ? "left" : "right";
    pen.setLineDash([]);
    pen.lineWidth = 4;
    pen.strokeStyle = GROUND; // a halo, to be legible over a line
    pen.strokeText(text, 9 * side, 4);
    pen.fillStyle = colour;
    pen.fillText(text, 9 * side, 4);
  });
}

function drawSite(site, colours) {
  if (site.boundary) line(site.boundary, INK, 2, { closed: true });
  for (const corners of site.obstacles) line(corners, "#555", 1, { fill: colours.obstacle + "90", closed: true });
}

// Over the vehicle, whose rear passes under a nose.
function drawParked({ name, pose, kingpin, outline, width }, colour) {
  line(outline, colour, 1.5, { fill: colour + "50", closed: true });
  inFrameOf(pose, () => drawAxle(0, width, 0));
  ring(kingpin, 2, colour, 1, colour);
  if (width < 4 * pixel) return; // the names of neighbours would hide them
  // Ahead of the nose, since the name of its door or slot is at the other end.
  const upsideDown = Math.cos(pose[2]) < -0.1 || Math.sin(pose[2]) < -0.99;
  label(name, ahead([...kingpin, pose[2]], width / 2), colour, pose[2] + upsideDown * Math.PI, upsideDown ? -1 : 1);
}

function drawPlaces(site, colours) {
  for (const { name, at } of site.obstacle_labels ?? []) label(name, at, INK);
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

function drawPath(path, colour) {
  for (const leg of path?.legs ?? []) line(leg.points, colour, 1.4, { dashes: leg.direction < 0 ? [6, 4] : [] });
}

function drawAxle(x, width, angle) {
  for (const side of [-1, 1]) {
    inFrameOf([x, 0.4 * side * width, angle], () => {
      pen.fillStyle = INK;
      pen.fillRect(-0.2 * width, -0.06 * width, 0.4 * width, 0.12 * width);
    });
  }
}

function drawVehicle(vehicle, poses, wheels, colours) {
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

// A reading is a distance, "clear", "too_close" or "failed". A sensor that has none is silent.
function drawRanges(vehicle, poses, ranges, colour) {
  for (const { name, end, left, reach } of vehicle.range_sensors) {
    const reading = ranges.get(name), out = end === "nose" ? 1 : -1;
    const from = out > 0 ? vehicle.bodies[0].front : -vehicle.bodies.at(-1).rear;
    const ray = (length) => [[from, left], [from + out * length, left]];
    inFrameOf(poses.at(out > 0 ? 0 : -1), () => {
      if (reading === "clear") line(ray(reach[1]), colour, 1, { dashes: [2, 4] });
      else if (reading === "too_close") line(ray(reach[0]), TRACK, 4);
      else if (typeof reading !== "number") cross([from, left], TRACK);
      else {
        line(ray(reading), colour, 1.5);
        ring(ray(reading)[1], 2.5, colour, 1, colour);
      }
    });
  }
}

function drawSighting({ pose, rejected }, colour) {
  if (rejected) return cross(pose, TRACK);
  ring(pose, 7, colour, 2.5);
  if (pose[2] !== null) line([pose, ahead(pose, 20 * pixel)], colour, 2.5);
}

function describeSensors(vehicle, sighting, ranges) {
  const inWords = (reading) => (typeof reading === "number" ? `${reading.toFixed(2)} m` : (reading ?? "silent").replace("_", " "));
  return [
    sighting ? (sighting.rejected ? "sighting rejected" : "sighting") : "",
    ...vehicle.range_sensors.map(({ name }) => `range ${name}: ${inWords(ranges.get(name))}`),
  ];
}

function drawScale(left, bottom) {
  const metres = 10 ** Math.floor(Math.log10(200 * pixel));
  const x = left + 14 * pixel, y = bottom + 14 * pixel;
  line([[x, y], [x + metres, y]], INK, 3);
  label(`${Number(metres.toPrecision(1))} m`, [x + metres, y], INK);
}

// All but the box and the colours may be left out.
function drawScene({ box, colours, site, path, correction, track, vehicle, poses, wheels, faded, sighting, ranges }) {
  const width = canvas.clientWidth, height = canvas.clientHeight, ratio = window.devicePixelRatio;
  const x = (box.left + box.right) / 2, y = (box.bottom + box.top) / 2;
  pixel = Math.max((box.right - box.left) / width, (box.top - box.bottom) / height);
  canvas.width = width * ratio; // also clears it
  canvas.height = height * ratio;
  pen.setTransform(ratio / pixel, 0, 0, -ratio / pixel, ratio * (width / 2 - x / pixel), ratio * (height / 2 + y / pixel));
  pen.lineJoin = "round";

  if (site) drawSite(site, colours);
  drawPath(path, INK);
  drawPath(correction, CORRECTION);
  if (track) line(track, TRACK, 1.6);
  pen.globalAlpha = faded ? 0.35 : 1;
  if (poses) drawVehicle(vehicle, poses, wheels, colours);
  pen.globalAlpha = 1;
  for (const trailer of site?.parked ?? []) drawParked(trailer, colours.parked);
  if (site) drawPlaces(site, colours);
  if (poses && ranges) drawRanges(vehicle, poses, ranges, colours.sensed);
  if (sighting) drawSighting(sighting, colours.sensed);
  drawScale(x - (width / 2) * pixel, y - (height / 2) * pixel);
}

function figure(name, value, digits, unit) {
  return value === null || value === undefined ? "" : `${name} ${value.toFixed(digits)} ${unit}`;
}
