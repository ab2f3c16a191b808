// The greenhouse's page. The browser client does the reconnecting, and `CallForm` looks after the forms.

import {CallError, connect} from "./documentation-service/client.js";
import {CallForm, tabToken} from "./documentation-service/page.js";
import {Plot} from "./plot.js";

/** The device has the same limit. Checking it here too spares the user a long upload that must fail. */
const MAX_FIRMWARE = 64 << 20;

const SHOWN_LOG_BYTES = 8000;

/** A reading that is older than this is not shown, even if the connection is fine. */
const FRESH_MS = 5000;

/** @param {string} id @returns {any} */
const byId = id => document.getElementById(id);

/** A screen reader announces a status whenever it is written, so it is written only when it changes. @param {string} id @param {string} text */
function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

const plot = new Plot(byId("curve"), byId("scale"));

/** @type {any} The device's services, while the page is in touch with it or is trying to be again. */
let api;

/** @typedef {"Connecting" | "Live" | "Reconnecting" | "Stopped"} Link */

/** @type {Link} */
let link = "Connecting";

/** @type {{reading: any, arrivedAt: number} | undefined} */
let latest;

function draw() {
  const reading = link === "Live" && latest && Date.now() - latest.arrivedAt < FRESH_MS ? latest.reading : undefined;
  setText("link", link === "Live" && !reading ? "No readings" : link);
  byId("link").className = reading ? "good" : link === "Connecting" ? "" : "bad";
  setText("celsius", reading?.celsius?.toFixed(1) ?? "–");
  setText("humidity", reading?.humidity?.toFixed(0) ?? "–");
  setText("fan", !reading ? "–" : reading.fan_running ? "running" : "still");
  byId("alarm").hidden = !reading?.too_warm;
  plot.draw();
}

/** @param {Link} state */
function setLink(state, reason = "") {
  link = state;
  setText("reason", reason);
  byId("stopped").hidden = state !== "Stopped";
}

/** @param {Error} error */
const sentence = ({message}) => `${message.charAt(0).toUpperCase()}${message.slice(1)}.`;

/** After a cut the device sends the readings that were missed. Those that it no longer has stay a break in the plot. */
async function followReadings() {
  /** @param {import("./documentation-service/client.js").FollowerState} state */
  const onState = ({isLive, error}) => setLink(isLive ? "Live" : "Reconnecting", error && sentence(error));
  for await (const reading of api.greenhouse.watch.follow({}, {cursor: "oldest", silence: 3000, onState})) {
    latest = {reading, arrivedAt: Date.now()};
    plot.add(Date.parse(reading.at), reading.celsius);
  }
}

async function followSettings() {
  for await (const settings of api.greenhouse.watch_settings.follow({}, {silence: 3000})) {
    document.title = byId("name").textContent = settings.name;
    settingsForm.fill(settings);
  }
}

/** @param {Error} error */
function showStop(error) {
  const scheme = error instanceof CallError ? error.scheme : undefined;
  const reasons = /** @type {Record<string, string>} */ ({
    basic: "The device needs a user and a password. The browser asks for them when you connect.",
    bearer: tabToken.get() ? "The token is wrong." : "The device needs a token.",
  });
  setLink("Stopped", reasons[scheme ?? ""] ?? sentence(error));
  byId("token-field").hidden = scheme !== "bearer";
  if (scheme === "bearer") byId("token").select();
  // A token would take the place of the password that the browser sends.
  if (scheme === "basic") tabToken.set(byId("token").value = "");
}

/** Keeps the page up to date until something fails that waiting cannot mend, such as a wrong password. */
async function stayConnected() {
  const session = new AbortController();
  const onRetry = (/** @type {Error} */ error) => api || setLink("Connecting", sentence(error));
  setLink("Connecting");
  try {
    api = await connect(undefined, {token: tabToken.get(), signal: session.signal, waitForServer: true, retry: {longestWait: 2000}, onRetry});
    const followers = [followReadings(), followSettings()];
    // When one has ended, the other must end too, or its last state would hide the reason.
    await Promise.race(followers).finally(() => {
      session.abort();
      return Promise.allSettled(followers);
    });
    showStop(new Error("the device has ended its streams"));
  } catch (error) {
    showStop(/** @type {Error} */ (error));
  }
  api = undefined;
}

function connected() {
  if (!api) throw new CallError({detail: "the page is not connected to the device", ran: false});
  return api;
}

const settingsForm = new CallForm(byId("settings"), async signal => {
  const {name, target_celsius, alarm_celsius, fan} = byId("settings").elements;
  const settings = {name: name.value, target_celsius: target_celsius.valueAsNumber, alarm_celsius: alarm_celsius.valueAsNumber, fan: fan.value};
  await connected().greenhouse.configure({settings}, {signal, deadline: 10_000});
  return "Saved";
});

function checkImage() {
  byId("image").setCustomValidity(byId("image").files[0]?.size > MAX_FIRMWARE ? "An image has at most 64 MiB." : "");
}

new CallForm(byId("firmware"), async signal => {
  const [image] = byId("image").files;
  const bar = Object.assign(byId("progress"), {hidden: false, max: image.size || 1, value: 0});
  try {
    const size = await connected().greenhouse.update_firmware({image}, {signal, onProgress: (/** @type {number} */ sent) => bar.value = sent});
    return `The device has all ${size} bytes`;
  } finally {
    bar.hidden = true;
  }
});

// A plain link to the log could not carry the token.
new CallForm(byId("events"), async signal => {
  setText("log", "");
  const options = {signal, deadline: 10_000, headers: {Range: `bytes=-${SHOWN_LOG_BYTES}`}};
  const chunks = [];
  for await (const chunk of connected().logs.open({filename: "events.log"}, options)) chunks.push(chunk);
  const end = new Blob(chunks);
  const isWhole = end.size < SHOWN_LOG_BYTES;
  const lines = (await end.text()).trimEnd().split("\n").slice(isWhole ? 0 : 1);
  setText("log", lines.reverse().join("\n"));
  return `${isWhole ? "The log" : "The end of the log"} at ${new Date().toLocaleTimeString()}, newest first`;
});

byId("access").onsubmit = () => {
  tabToken.set(byId("token").value);
  stayConnected();
};
byId("token").value = tabToken.get();
byId("token").oninput = () => setText("reason", "The device needs a token.");
byId("image").addEventListener("change", checkImage);
// The user may have chosen a file before this script arrived.
checkImage();
setInterval(draw, 100);
stayConnected();
