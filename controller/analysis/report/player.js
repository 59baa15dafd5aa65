// Plays the drive that animation.py describes. It follows scene.js.
// `time` is the recording's. The slider has its own measure, `frames.position`, in which standing takes no room.

const drive = JSON.parse(element("drive").textContent);
const { frames, vehicles, sites, colours, jobs } = drive;
const duration = frames.time.at(-1), lastPosition = frames.position.at(-1);
const longest = Math.max(...vehicles.map((vehicle) => vehicle.length));
const jobRows = [...document.querySelectorAll("#jobs tbody tr")];
const jobStarts = jobs.map(([start]) => start);
let time = 0;
let position = 0;
let lastTick = null; // null while paused
let nextTick = 0;

// The index of the last value that is not above this one, or -1.
function lastUpTo(values, value) {
  let low = -1, high = values.length;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (values[middle] <= value) low = middle;
    else high = middle;
  }
  return low;
}

function frameAt(seconds) {
  return Math.max(lastUpTo(frames.time, seconds), 0);
}

function convert(value, from, to) {
  const i = Math.max(lastUpTo(from, value), 0), span = from[i + 1] - from[i];
  return span > 0 ? to[i] + ((to[i + 1] - to[i]) * Math.max(value - from[i], 0)) / span : to[i];
}

function posesAt(frame) {
  const next = frames.vehicle[frame + 1] === frames.vehicle[frame] ? frame + 1 : frame;
  const share = Math.max(time - frames.time[frame], 0) / (frames.time[next] - frames.time[frame] || 1);
  return frames.poses[frame].map(([x, y, heading], segment) => {
    const [nextX, nextY, nextHeading] = frames.poses[next][segment];
    const turn = Math.atan2(Math.sin(nextHeading - heading), Math.cos(nextHeading - heading));
    return [x + share * (nextX - x), y + share * (nextY - y), heading + share * turn];
  });
}

const ends = frames.poses.map((poses, frame) => endsOf(vehicles[frames.vehicle[frame]], poses));
const jobViews = jobs.map(([start, end]) => boxRound(ends.slice(frameAt(start), frameAt(end) + 1).flat(), 0.25 * longest));
const mapped = [drive.paths.flatMap(pointsOfPath), sites.flatMap(pointsOfSite), drive.trailers.flatMap((each) => each.outline)];
const views = {
  drive: boxRound(ends.flat(), 0.25 * longest),
  everything: boxRound([ends.flat(), ...mapped].flat(), 0.15 * longest),
};

function siteAt(frame) {
  const site = sites[frames.site[frame]];
  return site && { ...site, parked: drive.parkings[frames.parking[frame]].map((i) => drive.trailers[i]) };
}

function rangesAt(frame) {
  return new Map(Object.entries(frames.ranges ?? {}).map(([name, readings]) => [name, readings[frame]]));
}

function describe(frame, job) {
  const age = frames.age[frame], path = drive.paths[frames.path[frame]];
  element("clock").textContent = `${time.toFixed(1)} / ${duration.toFixed(1)} s`;
  element("status").textContent = drive.statuses[frames.status[frame]];
  element("readings").textContent = [
    jobs.length > 1 && job >= 0 ? `job ${job + 1} of ${jobs.length}` : "",
    age < 0 ? "no pose yet" : age >= STALE ? `no believable pose for ${age.toFixed(1)} s` : "",
    figure("speed", frames.speed[frame], 2, "m/s"),
    figure("lateral error", frames.lateral_error[frame], 3, "m"),
    figure("remaining", frames.remaining[frame], 1, "m"),
    figure("clearance", frames.clearance[frame], 2, "m"),
    ...describeSensors(vehicles[frames.vehicle[frame]], frames.sighting?.[frame], rangesAt(frame)),
    path ? `path: ${path.name}` : "",
    frames.correction[frame] === null ? "" : "with a correction",
    vehicles.length > 1 ? `vehicle: ${vehicles[frames.vehicle[frame]].name}` : "",
    frames.path_is_older[frame] ? "the path has changed since the one that is drawn" : "",
    frames.site_is_older[frame] ? "the site has changed since the one that is drawn" : "",
  ].filter(Boolean).join(" · ");
  jobRows.forEach((row, number) => row.classList.toggle("playing", number === job));
}

function draw() {
  const frame = frameAt(time), poses = posesAt(frame), vehicle = vehicles[frames.vehicle[frame]];
  const job = lastUpTo(jobStarts, time), zoom = element("zoom").value;
  const since = Math.max(frames.vehicle.indexOf(frames.vehicle[frame]), job < 0 ? 0 : frameAt(jobStarts[job]));
  drawScene({
    box: (zoom === "job" ? jobViews[Math.max(job, 0)] : views[zoom]) ?? boxRoundVehicle(vehicle, poses),
    colours,
    site: siteAt(frame),
    path: drive.paths[frames.path[frame]],
    correction: drive.paths[frames.correction[frame]],
    track: [...frames.poses.slice(since, frame + 1), poses].map((all) => all.at(-1)),
    vehicle,
    poses,
    wheels: frames.wheels[frame],
    faded: frames.age[frame] < 0 || frames.age[frame] >= STALE,
    sighting: frames.sighting?.[frame],
    ranges: rangesAt(frame),
  });
  describe(frame, job);
}

function seek(seconds) {
  time = Math.min(Math.max(seconds, 0), duration);
  element("scrub").value = position = convert(time, frames.time, frames.position);
  draw();
}

function slide(to) {
  element("scrub").value = position = Math.min(to, lastPosition);
  time = convert(position, frames.position, frames.time);
  draw();
}

function setPlaying(playing) {
  cancelAnimationFrame(nextTick);
  lastTick = playing ? performance.now() : null;
  element("play").textContent = playing ? "Pause" : "Play";
  if (playing) nextTick = requestAnimationFrame(tick);
}

function tick() {
  slide(position + (element("pace").value * (performance.now() - lastTick)) / 1000);
  setPlaying(position < lastPosition);
}

function markEvents() {
  for (const event of drive.events) {
    const mark = element("events").appendChild(document.createElement("button"));
    mark.className = event.kind;
    mark.title = `${event.kind} at ${event.time.toFixed(1)} s`;
    mark.tabIndex = -1;
    mark.style.left = `${(100 * convert(event.time, frames.time, frames.position)) / lastPosition}%`;
    mark.addEventListener("click", () => seek(event.time));
  }
}

function linkJobs() {
  jobRows.forEach((row, number) => {
    const button = document.createElement("button");
    button.textContent = number + 1;
    button.title = "Show this job";
    row.cells[0].replaceChildren(button);
    row.addEventListener("click", () => {
      seek(jobStarts[number]);
      element("player").scrollIntoView({ block: "nearest" });
    });
  });
}

element("player").hidden = false;
element("scrub").max = lastPosition;
element("scrub").addEventListener("input", (event) => slide(Number(event.target.value)));
element("play").addEventListener("click", () => {
  if (position >= lastPosition) seek(0);
  setPlaying(lastTick === null);
});
element("zoom").addEventListener("change", draw);
window.addEventListener("resize", draw);
// The widest view in which the vehicle is more than a speck.
const choices = { everything: [views.everything], drive: [views.drive], ...(jobs.length > 1 && { job: jobViews }) };
element("zoom").value = Object.keys(choices).find((name) => choices[name].every((box) => extent(box) < 10 * longest)) ?? "vehicle";
markEvents();
linkJobs();
seek(Number(new URLSearchParams(location.hash.slice(1)).get("t")) || 0);
