// Shows what watcher.py reports. It follows scene.js.
"use strict";

const POLL = 100; // ms
const PATIENCE = 2000; // ms for an answer
const NOT_LIVE = 1; // s without a new cycle
const MAX_TRACK = 3000; // points
const FURTHEST = 2; // times the picture's size that it grows by, at most, to take the vehicle in
const BLOCKED = "#e0007a";
let live = {};
let askedAt = -Infinity; // when the question was put that `live` answers
let viewIsGone = false;
let scene = null;
let fetchingScene = false;
let track = [];

async function get(address, patience) {
  const response = await fetch(address, { signal: AbortSignal.timeout(patience) });
  return response.json();
}

async function fetchScene() {
  fetchingScene = true;
  try {
    const next = await get("scene.json", 15 * PATIENCE);
    if (JSON.stringify([next?.vehicle, next?.origin]) !== JSON.stringify([scene?.vehicle, scene?.origin])) track = [];
    scene = next;
  } catch {
    // The next status asks for it again.
  }
  fetchingScene = false;
}

function posesOnScene() {
  const fits = scene && String(live.origin) === String(scene.origin) && live.poses.length === scene.vehicle.bodies.length;
  return fits ? live.poses : undefined;
}

function extendTrack() {
  if (metresOffTheMap(live.poses)) return;
  const axle = live.poses.at(-1), last = track.at(-1);
  const step = last ? Math.hypot(axle[0] - last[0], axle[1] - last[1]) : 0;
  if (step > scene.vehicle.length) track = []; // it was moved unseen
  if (!last || step > scene.vehicle.length / 100) track = [...track.slice(-MAX_TRACK), axle];
}

async function poll() {
  const asked = performance.now();
  try {
    live = await get("status.json", PATIENCE);
    askedAt = asked;
    viewIsGone = false;
  } catch {
    viewIsGone = true;
  }
  if (live.revision !== (scene?.revision ?? null) && !fetchingScene) fetchScene();
  if (posesOnScene()) extendTrack();
  show();
  setTimeout(poll, POLL);
}

// Why what is shown cannot be relied on; empty while it can.
function whyStale() {
  if (live.age === undefined) return live.trouble || "waiting for the service";
  const age = live.age + (performance.now() - askedAt) / 1000;
  const cause = viewIsGone ? "drawbar view does not answer" : live.trouble;
  if (!cause && age < NOT_LIVE) return "";
  return `${cause || "no news from the service"}. This is ${age.toFixed(0)} s old.`;
}

// The service has exited with the vehicle at rest, so its last word is how the drive ended.
function hasEnded() {
  return Boolean(live.gone) && !viewIsGone && ["arrived", "fault", "idle"].includes(live.state);
}

function nextStop() {
  const { blockage, leg_remaining, remaining } = live;
  if (blockage && blockage.remaining !== null && blockage.remaining <= leg_remaining) {
    return [blockage.remaining, `to stop for ${blockage.obstacle}`];
  }
  return [leg_remaining, remaining > leg_remaining + 0.01 ? "to the change of gear" : "to go"];
}

function showCab(stale) {
  const go = !stale && live.state === "tracking" && ["manual", "drive"].includes(live.mode);
  const known = !stale && !["idle", "fault"].includes(live.state) && live.leg_remaining !== null;
  element("cab").hidden = !(live.driver || location.hash === "#cab");
  element("cab").className = go ? "go" : "";
  element("order").textContent = go ? "GO" : "STOP";
  element("gear").textContent = known && live.state !== "arrived" ? (live.gear > 0 ? "FORWARD" : "REVERSE") : "–";
  const [distance, until] = known ? nextStop() : [null, "to go"];
  element("distance").textContent = known ? `${distance.toFixed(1)} m` : "–";
  element("until").textContent = until;
}

function warnings(offTheMap) {
  const noPose = live.pose_age === null ? "No pose has come from the vehicle." : "";
  return [
    live.pose_age >= STALE ? `No pose for ${live.pose_age.toFixed(1)} s: the vehicle is drawn where it last was.` : noPose,
    offTheMap ? `The pose is ${offTheMap.toFixed(0)} m off the map.` : "",
    live.link && live.link !== "connected" ? `Link: ${live.link}` : "",
    live.blocked ? `The path is blocked: ${live.blocked}` : "",
    live.corrector && live.corrector !== "running" ? `The corrector ${live.corrector}` : "",
  ].filter(Boolean).join("\n");
}

// Nothing unless it is so far that the map would shrink to a dot, as after a wild fix.
function metresOffTheMap(poses) {
  const { vehicle, path, site } = scene, [x, y] = poses.at(-1);
  scene.box ??= boxRound([...pointsOfPath(path), ...(site ? pointsOfSite(site) : [])], vehicle.length);
  const { left, right, bottom, top } = scene.box;
  const off = Math.max(left - x, x - right, bottom - y, y - top);
  return left < right && off > FURTHEST * extent(scene.box) ? off : 0;
}

function drawBlockage({ at, outline }) {
  if (outline) line(outline, BLOCKED, 3, { fill: BLOCKED + "70", closed: true });
  ring(at, 8, BLOCKED, 3);
}

function boxToShow(poses) {
  const { vehicle, path, site } = scene, zoom = element("zoom").value;
  if (poses && zoom === "vehicle") return boxRoundVehicle(vehicle, poses);
  const wholeSite = site && (zoom === "site" || !path.legs.length);
  const fixed = [...pointsOfPath(path), ...(wholeSite ? pointsOfSite(site) : [])];
  const box = boxRound(fixed, (wholeSite ? 0.15 : 1.1) * vehicle.length);
  const ends = poses && !metresOffTheMap(poses) ? endsOf(vehicle, poses) : [];
  // The picture holds still for as long as the vehicle is in it.
  const isInside = ([x, y]) => box.left < x && x < box.right && box.bottom < y && y < box.top;
  if (fixed.length && ends.every(isInside)) return box;
  return boxRound(fixed.length || poses ? [...fixed, ...ends] : [[0, 0]], vehicle.length);
}

function show() {
  const stale = whyStale(), ended = hasEnded(), poses = posesOnScene();
  const sensed = poses && !stale ? { sighting: live.sighting, ranges: new Map(live.ranges) } : {};
  document.body.className = ended ? "ended" : stale ? "stale" : "";
  element("stale").hidden = !stale;
  element("stale").textContent = ended ? "ENDED: the service has exited. This is how it left the vehicle." : stale && `NOT LIVE: ${stale}`;
  showCab(stale);
  element("state").textContent = live.state ? `${live.state} (${live.arrived_by ? `by ${live.arrived_by}` : live.reason})` : "unknown";
  element("state").className = live.state ?? "";
  element("detail").textContent = live.detail ?? "";
  element("warnings").textContent = warnings(poses && metresOffTheMap(poses));
  element("warnings").hidden = !element("warnings").textContent;
  element("readings").textContent = [
    figure("speed", live.speed, 2, "m/s"),
    figure("lateral error", live.lateral_error, 3, "m"),
    figure("remaining", live.remaining, 1, "m"),
    ...(sensed.ranges ? describeSensors(scene.vehicle, sensed.sighting, sensed.ranges) : []),
    live.vehicle ? `${live.vehicle} on ${live.path}` : "",
    live.site ? `site: ${live.site}` : "",
  ].filter(Boolean).join(" · ");
  if (!scene) return;
  const faded = Boolean(stale && !ended) || live.pose_age >= STALE;
  drawScene({ ...scene, box: boxToShow(poses), track, poses, wheels: live.wheels, faded, ...sensed });
  if (live.blockage?.at) drawBlockage(live.blockage);
}

element("zoom").addEventListener("change", show);
setInterval(() => performance.now() - askedAt > 2 * POLL && show(), 2 * POLL); // data grows old while an answer hangs
poll();
