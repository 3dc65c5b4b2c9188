// What the operator should see at a glance: the tiles and the alarms.
import { load } from "./antennas.js";
import { byId, element, setText, whenChanged } from "./dom.js";
import { counted, decibels, duration, percent, watts } from "./format.js";

const sum = (items, field) => items.reduce((total, item) => total + item[field], 0);

function amplifierTile(meters) {
  const antennas = meters.flatMap((meter) =>
    meter.antennas.map((antenna, number) => ({ ...antenna, number })),
  );
  const overdriven = antennas.filter((antenna) => antenna.overdriven);
  const fullest = (overdriven.length ? overdriven : antennas).reduce((a, b) => (load(b) > load(a) ? b : a));
  return {
    title: "Amplifiers",
    value: overdriven.length ? `${overdriven.length} overdriven` : "Within limits",
    note: `antenna ${fullest.number} at ${percent(load(fullest))} of ${watts(fullest.limit).replace(" ", "\u00a0")}`,
    trouble: overdriven.length > 0,
    stale: meters.some((meter) => meter.stale),
  };
}

function linkTiles(link, alarmed) {
  const worst = link.users[link.worst_user];
  const gap =
    link.bound_db == null || link.designed_db == null ? null : Math.max(link.bound_db - link.designed_db, 0);
  const tiles = [
    {
      title: "Worst user",
      value: worst ? `User ${link.worst_user}` : "–",
      note: !worst
        ? ""
        : `${decibels(worst.measured_db ?? worst.designed_db)} ${worst.measured_db == null ? "designed" : "measured"}, group ${worst.group}`,
    },
    {
      title: "Designed worst SINR",
      value: decibels(link.designed_db),
      note: gap == null ? "no bound computed" : `${gap.toFixed(2)} dB under the bound`,
    },
    {
      title: "Design latency",
      value: duration(link.latency_seconds),
      note: `${duration(link.design_seconds)} solving (${link.method || "–"})`,
    },
    {
      title: "Channel state age",
      value: duration(link.age_seconds),
      note: link.muted ? "the output is muted" : `${counted(link.designs, "design")} so far`,
      trouble: alarmed(link.name, "stale"),
    },
  ];
  return tiles.map((tile) => ({ ...tile, stale: link.stale }));
}

function tilesOf({ meters, links, blocks, alarms }) {
  const alarmed = (block, key) =>
    alarms.some((alarm) => alarm.active && alarm.block === block && alarm.key === key);
  const link = links[byId("link").selectedIndex];
  const lost = sum(blocks, "samples_lost");
  const amplifiers = meters.length ? [amplifierTile(meters)] : [];
  // A limit that antennas share can be overdriven while each of them is within its own.
  if (meters.some(({ name }) => alarmed(name, "overdrive")) && !amplifiers[0].trouble) {
    Object.assign(amplifiers[0], { value: "Overdriven", note: "a limit on several antennas", trouble: true });
  }
  const drops = {
    title: "Samples lost",
    value: lost.toLocaleString("en"),
    note: `${counted(sum(blocks, "skipped"), "snapshot")} skipped`,
  };
  return [...amplifiers, ...(link ? linkTiles(link, alarmed) : []), { ...drops, trouble: lost > 0 }];
}

export function tileRow() {
  const build = whenChanged((titles) => {
    const parts = (title) => [
      element("span", { className: "quiet" }, title),
      element("strong"),
      element("small"),
    ];
    byId("tiles").replaceChildren(
      ...titles.map((title) => element("div", { className: "card tile" }, ...parts(title))),
    );
  });
  return (telemetry) => {
    const tiles = tilesOf(telemetry);
    build(tiles.map(({ title }) => title));
    tiles.forEach(({ value, note, trouble = false, stale = false }, place) => {
      const tile = byId("tiles").children[place];
      setText(tile.children[1], value);
      setText(tile.children[2], note);
      tile.classList.toggle("trouble", trouble);
      tile.classList.toggle("stale", stale);
    });
  };
}

export function alarmViews() {
  const list = whenChanged((alarms) => {
    const entries = alarms.map(({ block, cause, since, count, active }) => {
      const began = new Date(1000 * since).toLocaleTimeString();
      const when = `${active ? "active since" : "over; began at"} ${began}${count > 1 ? `, ${count} times so far` : ""}`;
      return element(
        "p",
        { className: active ? "bad" : "" },
        `${block}: ${cause}`,
        element("small", {}, when),
      );
    });
    byId("alarms").replaceChildren(
      ...(entries.length ? entries : [element("span", { className: "quiet" }, "None since the start.")]),
    );
  });
  return ({ alarms }) => {
    list(alarms);
    const active = alarms.filter((alarm) => alarm.active).map(({ block, cause }) => `${block}: ${cause}`);
    const calm = alarms.length
      ? `No alarms now; ${counted(sum(alarms, "count"), "earlier one")} below`
      : "No alarms";
    setText(byId("alarm-strip"), active.length ? `⚠ ${active.join("  ·  ")}` : calm);
    byId("alarm-strip").classList.toggle("trouble", active.length > 0);
  };
}
