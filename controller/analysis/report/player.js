// Plays the drive that animation.py describes. It follows scene.js.

const drive = JSON.parse(element("drive").textContent);
const { frames, vehicles, sites, colours } = drive;
const duration = frames.time.at(-1);
const longest = Math.max(...vehicles.map((vehicle) => vehicle.length));
let time = 0;
let lastTick = null; // null while paused
let nextTick = 0;

function frameAt(seconds) {
  return Math.max(frames.time.findLastIndex((start) => start <= seconds), 0);
}

function posesAt(frame) {
  const next = frames.vehicle[frame + 1] === frames.vehicle[frame] ? frame + 1 : frame;
  const share = (time - frames.time[frame]) / (frames.time[next] - frames.time[frame] || 1);
  return frames.poses[frame].map(([x, y, heading], segment) => {
    const [nextX, nextY, nextHeading] = frames.poses[next][segment];
    const turn = Math.atan2(Math.sin(nextHeading - heading), Math.cos(nextHeading - heading));
    return [x + share * (nextX - x), y + share * (nextY - y), heading + share * turn];
  });
}

const driven = frames.poses.flatMap((poses, frame) => endsOf(vehicles[frames.vehicle[frame]], poses));
const views = {
  drive: boxRound(driven, 0.25 * longest),
  everything: boxRound([...driven, ...drive.paths.flatMap(pointsOfPath), ...sites.flatMap(pointsOfSite)], 0.15 * longest),
};

function describe(frame) {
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
    vehicles.length > 1 ? `vehicle: ${vehicles[frames.vehicle[frame]].name}` : "",
    frames.site_is_older[frame] ? "the site has changed since the one that is drawn" : "",
  ].filter(Boolean).join(" · ");
}

function draw() {
  const frame = frameAt(time), poses = posesAt(frame), vehicle = vehicles[frames.vehicle[frame]];
  const coupled = frames.vehicle.indexOf(frames.vehicle[frame]);
  drawScene({
    box: views[element("zoom").value] ?? boxRoundVehicle(vehicle, poses),
    colours,
    site: sites[frames.site[frame]],
    path: drive.paths[frames.path[frame]],
    correction: drive.paths[frames.correction[frame]],
    track: [...frames.poses.slice(coupled, frame + 1), poses].map((all) => all.at(-1)),
    vehicle,
    poses,
    wheels: frames.wheels[frame],
    faded: frames.age[frame] < 0 || frames.age[frame] >= STALE,
  });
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
element("zoom").value = ["everything", "drive"].find((name) => extent(views[name]) < 10 * longest) ?? "vehicle";
markEvents();
seek(Number(new URLSearchParams(location.hash.slice(1)).get("t")) || 0);
