import {CallError, connect} from "./documentation-service/client.js";

const KEPT_POINTS = 300;

/** @param {string} id @returns {any} */
const byId = id => document.getElementById(id);

const {greenhouse} = await connect();

/**
 * Gives `show` each item, and subscribes again whenever the stream ends, as it does when the device restarts.
 * @param {() => AsyncIterable<any>} subscribe @param {(item: any) => void} show
 */
async function follow(subscribe, show) {
  for (;;) {
    try {
      for await (const item of subscribe()) show(item);
    } catch (error) {
      if (!(error instanceof CallError)) throw error;
    }
    byId("link").textContent = "Reconnecting";
    await new Promise(resolve => setTimeout(resolve, 1000));
  }
}

/** @type {number[]} */
const temperatures = [];

follow(greenhouse.watch, reading => {
  byId("link").textContent = "Live";
  byId("celsius").textContent = reading.celsius?.toFixed(1) ?? "–";
  byId("humidity").textContent = reading.humidity?.toFixed(0) ?? "–";
  byId("fan").textContent = reading.fan_running ? "running" : "still";
  if (reading.celsius !== null && temperatures.push(reading.celsius) > KEPT_POINTS) temperatures.shift();
  const high = Math.max(...temperatures);
  const span = Math.max(0.2, high - Math.min(...temperatures));
  byId("curve").setAttribute("points", temperatures.map((celsius, x) => `${x},${100 * (high - celsius) / span}`).join(" "));
});

follow(greenhouse.watch_settings, settings => {
  document.title = byId("name").textContent = settings.name;
  for (const [name, value] of Object.entries(settings)) byId("settings").elements[name].value = value;
});

/**
 * Runs a call when a form is sent, and shows its outcome.
 * @param {HTMLFormElement} form @param {HTMLOutputElement} output @param {(controls: any) => Promise<string>} call
 */
function onSubmit(form, output, call) {
  form.onsubmit = async event => {
    event.preventDefault();
    form.querySelectorAll("[aria-invalid]").forEach(control => control.removeAttribute("aria-invalid"));
    output.value = "";
    try {
      output.value = await call(form.elements);
    } catch (error) {
      if (!(error instanceof CallError)) throw error;
      output.value = error.errors[0]?.msg ?? error.message;
      for (const {loc} of error.errors) /** @type {any} */ (form.elements)[loc.at(-1) ?? ""]?.setAttribute("aria-invalid", "true");
    }
  };
}

onSubmit(byId("settings"), byId("saved"), async ({name, target_celsius, alarm_celsius, fan}) => {
  const settings = {name: name.value, target_celsius: target_celsius.valueAsNumber, alarm_celsius: alarm_celsius.valueAsNumber, fan: fan.value};
  await greenhouse.configure({settings});
  return "Saved";
});

onSubmit(byId("firmware"), byId("uploaded"), async ({image: {files: [image]}}) => {
  byId("progress").max = image.size;
  const size = await greenhouse.update_firmware({image}, {onProgress: (/** @type {number} */ sent) => byId("progress").value = sent});
  return `The device has all ${size} bytes`;
});
