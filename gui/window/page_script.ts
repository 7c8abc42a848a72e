/** The JavaScript of the page. `messages.ts` describes what it sends and receives. */
export const PAGE_SCRIPT = `
const find = (selector) => document.querySelector(selector);
const create = (tag) => document.createElement(tag);
const canvas = find("canvas");
const socket = new WebSocket("ws://" + location.host + "/" + location.search);
socket.binaryType = "arraybuffer";

function send(message) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
}

// Frames

let status;
let paused = false;
let rate = { since: 0, frame: 0, text: "" };

socket.onmessage = ({ data }) => {
  if (typeof data === "string") return showStatus(JSON.parse(data));
  const image = new ImageData(new Uint8ClampedArray(data), ...status.size);
  canvas.getContext("2d").putImageData(image, 0, 0);
  // A hidden tab has no animation frames, so it is sent no more pictures.
  requestAnimationFrame(() => send({ type: "drawn" }));
};

socket.onclose = ({ code, reason }) => {
  find("#status").textContent = code === 1000 ? reason : "Ended";
  for (const control of document.querySelectorAll("#pause, #step, input")) control.disabled = true;
};

function showStatus(next) {
  const isFirst = !status;
  status = next;
  if (isFirst) {
    document.title = find("h1").textContent = canvas.ariaLabel = status.title;
    [canvas.width, canvas.height] = status.size;
    setPaused(status.paused);
  }
  const now = performance.now();
  if (now - rate.since >= 500) {
    const fps = 1000 * (status.frame - rate.frame) / (now - rate.since);
    const text = " · " + fps.toFixed(fps < 10 ? 1 : 0) + " fps";
    rate = { since: now, frame: status.frame, text };
  }
  showRate();
  status.sliders.forEach(showSlider);
}

function showRate() {
  find("#status").textContent = "frame " + status.frame + (paused ? " · paused" : rate.text);
}

// Controls

function setPaused(value) {
  paused = value;
  rate = { since: performance.now(), frame: status.frame, text: "" };
  find("#pause").textContent = paused ? "Resume" : "Pause";
  showRate();
}

function onClick(selector, act) {
  find(selector).onclick = (event) => {
    if (status) act();
    // After a click, the space bar belongs to the script again.
    if (event.detail > 0) event.target.blur();
  };
}

onClick("#pause", () => {
  send({ type: paused ? "resume" : "pause" });
  setPaused(!paused);
});

onClick("#step", () => {
  send({ type: "step" });
  setPaused(true);
});

onClick("#save", () => {
  const download = status.title + " " + status.frame + ".png";
  canvas.toBlob((blob) => {
    const href = URL.createObjectURL(blob);
    Object.assign(create("a"), { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  });
});

const sliders = new Map();
let edit = 0;
const brief = (value) => String(Number.isInteger(value) ? value : Number(value.toPrecision(4)));

function showSlider({ label, min, max, step = "any", value }) {
  if (!sliders.has(label)) {
    const [row, input, output] = ["label", "input", "output"].map(create);
    Object.assign(input, { type: "range", min, max, step, ariaLabel: label });
    input.oninput = () => {
      output.textContent = brief(input.valueAsNumber);
      send({ type: "slider", label, value: input.valueAsNumber, edit: ++edit });
    };
    input.onpointerup = () => input.blur();
    row.append(label, input, output);
    find("footer").append(row);
    sliders.set(label, { input, output });
  } else if (status.edit !== edit) return;
  const { input, output } = sliders.get(label);
  input.value = value;
  output.textContent = brief(value);
}

// Mouse

const BUTTONS = Object.entries({ left: 1, right: 2, middle: 4 });
let buttonsDown = 0;
let position = { x: 0.5, y: 0.5 };

function locate({ clientX, clientY }) {
  const box = canvas.getBoundingClientRect();
  return position = { x: (clientX - box.left) / box.width, y: (box.bottom - clientY) / box.height };
}

function setButtons(buttons) {
  for (const [button, bit] of BUTTONS) {
    if ((buttons & bit) === (buttonsDown & bit)) continue;
    send({ type: buttons & bit ? "mousedown" : "mouseup", button, ...position });
  }
  buttonsDown = buttons;
}

canvas.onpointerdown = canvas.onpointermove = canvas.onpointerup = (event) => {
  if (!event.isPrimary) return;
  // Capturing lets a drag go on, and end, outside the picture.
  if (event.type === "pointerdown") canvas.setPointerCapture(event.pointerId);
  locate(event);
  if (event.type === "pointermove") send({ type: "mousemove", ...position });
  setButtons(canvas.hasPointerCapture(event.pointerId) ? event.buttons : 0);
};
canvas.onpointercancel = () => setButtons(0);
canvas.oncontextmenu = (event) => event.preventDefault();
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  send({ type: "wheel", delta: event.deltaY / [100, 3, 1][event.deltaMode], ...locate(event) });
}, { passive: false });

// Keys

// By physical key, since Shift may change a key's name between its press and its release.
const keysDown = new Map();

function release(code) {
  if (keysDown.has(code)) send({ type: "keyup", key: keysDown.get(code) });
  keysDown.delete(code);
}

onkeydown = (event) => {
  if (event.key === "Escape") return send({ type: "quit" });
  const isShortcut = (event.ctrlKey || event.metaKey) && event.key.length === 1;
  const worksControl = event.target.matches("button, input") && /^( |Enter|Arrow)/.test(event.key);
  if (event.repeat || isShortcut || worksControl) return;
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  keysDown.set(event.code, key);
  send({ type: "keydown", key });
};
onkeyup = (event) => release(event.code);
onblur = () => {
  [...keysDown.keys()].forEach(release);
  setButtons(0);
};
`;
